"""Released names that have moved. Imports, `_target_`s and checkpoints may still use the old ones.

Importing this module installs a finder that serves them, so no file stays behind for their sake.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Old and new, below `ecgnet.`. A module's row covers all its names that have no row of their own.
MOVED = {
    # Modules
    "inference.rhythm": "inference.patterns",
    "models.context.episodes": "models.context.tachycardia",
    "models.context.rhythm": "models.context.timing",
    "records.readers.frames": "records.readers.signals",
    "records.readers.text.apple": "records.readers.text.exports",
    "records.readers.text.blocks": "records.readers.text.rows",
    "records.readers.text.rate": "records.readers.text.timeline",
    "records.readers.text.spool": "records.readers.text.timeline",
    "records.readers.text.times": "records.readers.dates",
    "records.readers.text.titles": "records.readers.text.layout",
    "records.readers.wfdb_signals": "records.readers.wfdb_record",
    "records.simulator.rhythm": "records.simulator.heart",
    "training.augment": "data.augment",
    "training.augment.composer": "data.augment.composer",
    "training.augment.feeds": "data.augment.excerpts",
    "training.augment.rhythm": "data.augment.random_rhythms",
    "training.augment.spoil": "data.augment.noise",
    "training.augment.tape": "data.augment.clips",
    "training.beat_choice": "experiments.beat_search",
    "training.board": "training.tensorboard",
    "training.cache": "data.cache",
    "training.combinations": "experiments.combinations",
    "training.comparison": "experiments.comparison",
    "training.corpus": "data.corpus",
    "training.draw": "data.draw",
    "training.feeds": "data.modules",
    "training.job": "experiments.job",
    "training.learner": "training.module",
    "training.noisy_copies": "data.noisy_copies",
    "training.placement": "experiments.placement",
    "training.program": "experiments.program",
    "training.published": "experiments.published",
    "training.study": "data.study",
    "training.sweep": "experiments.sweep",
    "training.table": "experiments.table",
    "training.wrapper": "experiments.feature_search",
    # Classes and functions
    "optim.base.Stepper": "optim.base.Solver",
    "training.feeds.WholeSet": "data.modules.BeatDataModule",
    "training.fitting.fit": "training._retired.fit",
    "training.learner.Learner": "training._retired.Learner",
    "inference.pipeline.Piece": "inference.pieces.Piece",
    "inference.rhythm.Episodes": "inference.patterns.Spans",
    "models.context.episodes.carry_verdicts": "models.context.tachycardia.extend_tachycardias",
    "models.phm.settle": "models.phm.apply_rule",
    "records.readers.npy.read": "records.readers.arrays.read_npy",
    "report.svg.true_spans": "_retired.true_spans",
    "training.augment.feeds.BeatExcerpts": "data.augment.beat_excerpts.BeatExcerpts",
    "training.augment.feeds.DetectorExcerpts": "data.augment.detector_excerpts.DetectorExcerpts",
    "training.augment.spoil.Spoiler": "data.augment.noise.Augmentation",
    "training.augment.tape.Tape": "data.augment.clips.Clip",
    "training.augment.tape.ludb_tapes": "data.augment.resting.ludb_clips",
    "training.augment.tape.record_tape": "data.augment.clips.record_clip",
    "training.learner.Excerpt": "data.modules.Excerpt",
}
_PREFIX = "ecgnet."


def _attribute(module: str, name: str) -> Any:
    """What `name` of the module, as it was released, is now."""
    old = f"{module}.{name}"
    if old in MOVED and not _is_module(old):
        module, _, name = MOVED[old].rpartition(".")
    elif old in MOVED:
        return import_module(_PREFIX + old)
    elif module in MOVED and not name.startswith("__"):
        module = MOVED[module]
    else:
        raise AttributeError(f"module '{_PREFIX}{module}' has no attribute '{name}'")
    return getattr(import_module(_PREFIX + module), name)


def _is_module(old: str) -> bool:
    parent, _, name = MOVED[old].rpartition(".")
    folders = getattr(import_module(_PREFIX + parent), "__path__", None)
    return bool(folders and PathFinder.find_spec(name, folders))


def _forwarding(spec: ModuleSpec) -> ModuleType:
    module = ModuleType(spec.name)
    vars(module)["__getattr__"] = partial(_attribute, spec.name.removeprefix(_PREFIX))
    return module


class _StayedLoader(SourceFileLoader):
    """Loads a module that some of its names have left."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _forwarding(spec)


class _Finder:
    """Finds the modules that the table touches, and is the loader of those that are gone."""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: Any) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        old = name.removeprefix(_PREFIX)
        if old in MOVED and _is_module(old):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        if any(each.rpartition(".")[0] == old for each in MOVED):
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin:
                spec.loader = _StayedLoader(name, spec.origin)
                return spec
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _forwarding(spec)

    def exec_module(self, module: ModuleType) -> None:
        pass


def current_module(name: str) -> str:
    """Where a module is now."""
    old = name.removeprefix(_PREFIX)
    return _PREFIX + MOVED[old] if name != old and old in MOVED else name


sys.meta_path.insert(0, _Finder())
