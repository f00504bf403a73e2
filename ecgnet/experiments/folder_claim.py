"""Taking a run folder, so that no earlier work in it is lost and none passes for this run's."""

import hashlib
import json
import logging
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from ecgnet.checkpoints.source_code import module_digests, package_digest
from ecgnet.errors import EcgnetWarning
from ecgnet.files import write_text
from ecgnet.pipeline.shipped import WEIGHTS
from ecgnet.training.runs import EARLIER, METRICS, UNFINISHED, command_of, settings_of

SOURCES = "sources.json"
_LOG, _HYDRA = "ecgnet.log", ".hydra"
# What a run writes. Anything else in its folder is the user's, and stays.
_RESULTS = (
    *(METRICS, "model.ckpt", "predictions.csv", "annotations", "onnx", "features"),
    *("00000", "projector_config.pbtxt"),  # TensorBoard's projector
)
_PROGRESS = (
    "checkpoints",
    "folds",
    "events.out.tfevents.*",
    "hparams.yaml",
    "metrics.csv",
    "wandb",
)
_NOTES = (_HYDRA, SOURCES, UNFINISHED)
# Settings that may name a file or a folder whose contents bear on the metrics.
_INPUTS = (
    *("init_from", "ckpt_path", "data.folder", "data.recording_labels"),
    *("data.train", "data.test", "data.validation"),
)


def sources_of(config: dict[str, Any]) -> dict[str, Any]:
    """Digests of all beside its settings that a run's metrics rest on."""
    settings = settings_of(config)
    named = {key: value for key in _INPUTS if isinstance(value := settings.get(key), str)}
    places = {key: Path(value).expanduser() for key, value in named.items()}
    if named.get("init_from") == "shipped":
        places["init_from"] = WEIGHTS
    if "init_from" in places and places["init_from"].is_dir():
        places["init_from"] /= "model.ckpt"
    return {
        "ecgnet": package_digest(),
        "modules": module_digests(_targets(list(settings.items()))),
        "inputs": {key: _stamp(place) for key, place in places.items() if place.exists()},
    }


def recorded_sources(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return json.loads((folder / SOURCES).read_bytes())
    return {}


@contextmanager
def claimed(
    folder: Path, config: dict[str, Any], hydra_files: dict[str, str], undoes: bool
) -> Iterator[None]:
    """Unless this run goes on with an interrupted one, what the folder holds is set aside.

    If it `undoes`, a run that fails before it has saved anything puts that back.
    """
    from lightning.pytorch.utilities import rank_zero_only

    if getattr(rank_zero_only, "rank", 0):  # of processes that each run the whole program
        yield
        return
    sources, kept = sources_of(config), None
    if not _was_interrupted(folder, config, sources, hydra_files["overrides.yaml"]):
        kept = set_aside(folder, keeps_progress=_resumes_within(folder, config))
    (folder / _HYDRA).mkdir(parents=True, exist_ok=True)
    for name, text in hydra_files.items():
        write_text(folder / _HYDRA / name, text)
    write_text(folder / SOURCES, json.dumps(sources, indent=1) + "\n")
    write_text(folder / UNFINISHED, command_of(config))
    saved = _checkpoints(folder)
    try:
        yield
    except Exception:
        if kept and undoes and _checkpoints(folder) == saved:
            _put_back(kept, folder)
        raise
    finally:
        if kept and _checkpoints(kept):
            way_on = "; ckpt_path= resumes it from there" * (kept / UNFINISHED).exists()
            message = f"the run that was in {folder} is kept in {kept}{way_on}"
            warnings.warn(message, EcgnetWarning, stacklevel=1)


def hydra_files_of(composed: Any, state: Any) -> dict[str, str]:
    """Hydra would write them before the earlier run's could be set aside."""
    files = {"config": composed, "hydra": {"hydra": state}, "overrides": state.overrides.task}
    return {f"{name}.yaml": OmegaConf.to_yaml(each) for name, each in files.items()}


def set_aside(folder: Path, keeps_progress: bool = False) -> Path | None:
    """Move the run in a folder, if there is one, to the folder below it that is returned."""
    if not (_found(folder, (*_NOTES, *_RESULTS[:2])) and _found(folder, (*_RESULTS, *_PROGRESS))):
        return None
    places = (folder / EARLIER / str(number) for number in count(1))
    kept = next(place for place in places if not place.exists())
    kept.mkdir(parents=True)
    for path in _found(folder, (*_RESULTS, *_NOTES)):
        path.rename(kept / path.name)
    for path in _found(folder, _PROGRESS):
        copy: Any = shutil.copytree if path.is_dir() else shutil.copy2
        (copy if keeps_progress else os.rename)(path, kept / path.name)
    if (folder / _LOG).is_file():  # Hydra holds it open, to append
        shutil.copy2(folder / _LOG, kept)
        if not keeps_progress:
            os.truncate(folder / _LOG, 0)
    logging.getLogger(__name__).info("Moved an earlier run to %s", kept)
    return kept


def _put_back(kept: Path, folder: Path) -> None:
    for path in _found(folder, (*_RESULTS, *_PROGRESS, *_NOTES)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    if (kept / _LOG).is_file():
        shutil.copyfile(kept / _LOG, folder / _LOG)
        (kept / _LOG).unlink()
    for path in list(kept.iterdir()):
        path.rename(folder / path.name)
    kept.rmdir()
    with suppress(OSError):  # it holds others
        kept.parent.rmdir()


def begun_by_earlier_release(folder: Path, overrides: list[str]) -> bool:
    """Its config had other keys, so the command tells that it is this run."""
    typed = folder / _HYDRA / "overrides.yaml"
    if (folder / SOURCES).exists() or not ((folder / UNFINISHED).exists() and typed.exists()):
        return False
    return yaml.safe_load(typed.read_bytes()) == overrides


def _was_interrupted(
    folder: Path, config: dict[str, Any], sources: dict[str, Any], overrides: str
) -> bool:
    """Whether the folder holds this very run, unfinished, of the same classes' code."""
    marker, recorded = folder / UNFINISHED, recorded_sources(folder)
    if not (marker.is_file() and recorded):
        return begun_by_earlier_release(folder, yaml.safe_load(overrides))
    same_code = recorded["modules"] == sources["modules"]
    return same_code and marker.read_text("utf-8") == command_of(config)


def _resumes_within(folder: Path, config: dict[str, Any]) -> bool:
    if not (named := config.get("ckpt_path")):
        return False
    path = Path(named).expanduser().resolve()
    return named == "last" or folder.resolve() in (path, path.parent.parent)


def _found(folder: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern)]


def _checkpoints(folder: Path) -> dict[Path, int]:
    paths = _found(folder, ("*.ckpt", "checkpoints/*.ckpt", "folds/*/checkpoints/*.ckpt"))
    return {path: path.stat().st_mtime_ns for path in paths}


def _targets(settings: list[tuple[str, Any]]) -> Iterator[str]:
    for key, value in settings:
        if key.endswith("_target_") and isinstance(value, str):
            yield value
        for item in value if isinstance(value, list) else ():
            yield from _targets(list(settings_of({"": item}).items()))


def _stamp(place: Path) -> str:
    """Of the names, sizes and times of a file, or of those in a folder but for runs'."""
    files = [place] if place.is_file() else []
    for root, folders, names in os.walk(place):
        if {_LOG, "multirun.yaml"} & set(names) and Path(root) != place:
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        files += [Path(root, name) for name in sorted(names) if not name.startswith(".")]
    stamps = [(str(f), f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.is_file()]
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()[:16]
