"""From the config that Hydra composed to the plain, checked one that a job runs."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from ecgnet.databases.locations import Unreachable, database_folder
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.experiments.checks import arguments_of, check_arguments, check_values
from ecgnet.experiments.combinations import check_combination, option_targets
from ecgnet.experiments.folder_claim import begun_by_earlier_release
from ecgnet.experiments.ignored_keys import warn_of_ineffective, warn_of_unread
from ecgnet.experiments.origin import Origin, inherit, read_origin
from ecgnet.experiments.overrides import dotted_keys, key_of
from ecgnet.experiments.published import lookup
from ecgnet.experiments.schema import validate
from ecgnet.models.net import Net
from ecgnet.models.recording_net import RecordingNet
from ecgnet.training.resuming import LAST, keep_old_arguments, read_checkpoint
from ecgnet.training.runs import settings_of

GROUPS = ("model", "features", "data", "optimizer", "detector")


def resolve_config(composed: DictConfig, state: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """The config as plain values, checked, and the option of each group. `state` is Hydra's."""
    _find_own_modules(state)
    overrides = list(state.overrides.task)
    options = {group: str(state.runtime.choices[group]) for group in GROUPS}
    given = {key_of(override) for override in overrides}
    experiment = state.runtime.choices.get("experiment")
    warn_of_unread(composed, state)
    _apply_only_with(composed, options, given)
    validate(_plain(composed))
    typed = set(given)

    origin = read_origin(composed.init_from) if composed.get("init_from") else None
    more = []
    if origin and origin.path.parent.resolve() == Path(state.runtime.output_dir).resolve():
        raise EcgnetError("this run would overwrite its init_from; give it another hydra.run.dir")
    if origin and experiment:
        bare, _ = _compose(state, [f"{group}={option}" for group, option in options.items()])
        _apply_only_with(bare, options, set())
        before, after = settings_of(_plain(bare)), settings_of(_plain(composed))
        given |= {*GROUPS, *(key for key in after if after[key] != before.get(key))}
    elif origin:
        more = _options_of(origin, options, given)
    chose_data = experiment or (origin and origin.metrics) or any(map(_chooses_data, given))
    on_mitdb = composed.data.database == "mitdb"
    if state.mode == RunMode.RUN and on_mitdb and not chose_data and not _has_mitdb():
        more.append("data=simulated")
    more += _for_recordings(composed, options, origin, more)
    if more:
        composed, options = _compose(state, more + overrides)
        _apply_only_with(composed, options, typed)

    if not composed.get("train", True) and OmegaConf.is_missing(composed.data, "train"):
        composed.data.train = None
    if origin:
        with open_dict(composed):  # so that the origin can fill in what the option leaves open
            for key in composed.data:
                if "data" not in given and OmegaConf.is_missing(composed.data, key):
                    composed.data[key] = lookup(origin.metrics, f"config.data.{key}")
        if "net" in composed.model and OmegaConf.is_missing(composed.model.net, "_target_"):
            composed.model.net._target_ = None
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    if options["features"] == "recording":
        _drop_keys_of_beats(config, given)
    if origin:
        config = inherit(config, origin, given)
    if resumed := _resumed_from(config, Path(state.runtime.output_dir), overrides):
        keep_old_arguments(config, read_checkpoint(resumed), typed)
    check_values(config)
    _unify_batch_size(config, given)
    check_arguments(config, options)
    check_combination(config, options)
    warn_of_ineffective(config, typed)
    return config, options


def _resumed_from(config: dict[str, Any], folder: Path, overrides: list[str]) -> Path | None:
    if named := config["ckpt_path"]:
        return folder if named == "last" else Path(named).expanduser()
    is_begun = begun_by_earlier_release(folder, overrides) and (folder / LAST).exists()
    return folder if is_begun else None


def _for_recordings(
    composed: DictConfig, options: dict[str, str], origin: Origin | None, more: list[str]
) -> list[str]:
    """The override that turns a net to whole recordings, if the data or the origin labels those."""
    if origin:
        whole = isinstance(origin.labeller.model, RecordingNet)
    else:
        whole = composed.data.recording_labels and "net" in composed.model
    is_resnet = options["model"] == "resnet" or "model=resnet" in more
    return [f"for_recordings={'resnet' if is_resnet else 'net'}"] if whole else []


def _drop_keys_of_beats(config: dict[str, Any], given: set[str]) -> None:
    """Those that the model's option sets, and an overlay cannot take away."""
    for group, key in (("features", "usual_beat"), ("features", "timing"), ("model", "sequence")):
        if f"{group}.{key}" not in given:
            config[group].pop(key, None)


def _apply_only_with(composed: DictConfig, options: dict[str, str], given: set[str]) -> None:
    """Set what `only_with` holds for the run's model and features, where the user has not."""
    with open_dict(composed):
        table = _plain(composed.pop("only_with"))
    if options["optimizer"] == "as_published" and "optimizer" not in table.get(
        options["model"], {}
    ):
        raise EcgnetError(
            f"model={options['model']} has no optimiser that its paper names; choose another"
        )
    for settings in (table.get(options[group], {}) for group in ("model", "features")):
        for key in dotted_keys(settings):
            is_given = any(
                f"{key}.".startswith(f"{each}.") for each in given - {*GROUPS, "trainer"}
            )
            if not (isinstance(value := lookup(settings, key), dict) or is_given):
                OmegaConf.update(composed, key, value, force_add=True)


def _plain(composed: DictConfig) -> Any:
    return OmegaConf.to_container(composed, resolve=True)


def _compose(state: Any, overrides: Sequence[str]) -> tuple[DictConfig, dict[str, str]]:
    """With other options, a key that had to be added may be there, and the reverse."""
    groups = GlobalHydra.instance().config_loader().list_groups("")

    def either_way(override: str) -> str:
        key = key_of(override)
        is_group = key in groups or "/" in key or "@" in key
        return override if is_group or override.startswith("~") else f"++{override.lstrip('+')}"

    name = state.job.config_name
    composed = hydra.compose(name, list(map(either_way, overrides)), return_hydra_config=True)
    with open_dict(composed):
        choices = composed.pop("hydra").runtime.choices
    return composed, {group: str(choices[group]) for group in GROUPS}


def _options_of(origin: Origin, chosen: dict[str, str], given: set[str]) -> list[str]:
    """Overrides that choose the origin's options in the groups where the user chose none."""
    stored = dict(origin.metrics.get("options", {}))
    for group in ("model", "features"):
        if group in given and stored.get(group, chosen[group]) != chosen[group]:
            raise EcgnetError(
                f"{origin.path} was trained with {group}={stored[group]}; drop your {group}="
            )
    if not stored:
        kind = type(origin.labeller.model)
        kind = Net if kind is RecordingNet else kind
        targets = option_targets("model").items()
        stored["model"] = next((k for k, v in targets if hydra.utils.get_object(v) is kind), None)
    known = GlobalHydra.instance().config_loader().get_group_options
    return [f"{g}={name}" for g, name in stored.items() if g not in given and name in known(g)]


def _chooses_data(key: str) -> bool:
    group, _, name = key.partition(".")
    return group == "data" and name not in ("batch_size", "sampler", "num_workers")


def _unify_batch_size(config: dict[str, Any], given: set[str]) -> None:
    """`data.batch_size` and `feed.batch_size` are one setting."""
    data, feed = config["data"], config["feed"]
    if "data.batch_size" in given and "feed.batch_size" not in given:
        feed["batch_size"] = data["batch_size"]
    known = arguments_of("feed", feed["_target_"])
    if (
        known is not None
        and "batch_size" not in known
        and not {"data.batch_size", "feed.batch_size"} & given
    ):
        feed.pop("batch_size", None)  # the user's own data module, which has no use for it
    data["batch_size"] = feed.get("batch_size")


def _find_own_modules(state: Any) -> None:
    """Let a `_target_` name a module that lies in --config-dir, or in the working folder."""
    paths = [each.path for each in state.runtime.config_sources if each.provider == "command-line"]
    if paths or any("_target_" in override for override in state.overrides.task):
        sys.path += [path for path in (*paths, state.runtime.cwd) if path not in sys.path]


def _has_mitdb() -> bool:
    try:
        database_folder("mitdb")
    except Unreachable:
        warnings.warn(
            "MIT-BIH is neither on disk nor reachable, so this run uses simulated records. For "
            "the real data run 'ecgnet fetch mitdb', or set ECGNET_DATA to a folder with mitdb/",
            EcgnetWarning,
            stacklevel=1,
        )
        return False
    return True
