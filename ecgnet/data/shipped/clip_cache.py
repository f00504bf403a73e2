"""Clips that take a minute to label, kept on disk for later runs."""

import hashlib
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np

from ecgnet.data.shipped.clips import Clip
from ecgnet.databases.locations import cache_folder
from ecgnet.files import replacing
from ecgnet.terminal import progress_bars

FORMAT = 2
_PACKAGE = Path(__file__).resolve().parents[2]
_SOURCES = ("data/shipped/handheld.py", "detection/li.py", "dsp/working_rate.py")


def cached_clips(
    paths: Sequence[Path], label: Callable[[Path], Clip | None], salt: str
) -> dict[str, Clip]:
    """One-lead clips by their files' stems. The entry's name is a digest of all that made them."""
    digest = hashlib.sha256(f"{FORMAT} {[each.name for each in fields(Clip)]} {salt}".encode())
    for path in (*(_PACKAGE / source for source in _SOURCES), *paths):
        digest.update(path.read_bytes())
    entry = cache_folder() / "clips" / f"{digest.hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return _read(entry)
    with progress_bars() as bars:
        tracked = bars.track(paths, description="Labelling handheld recordings")
        clips = {path.stem: clip for path in tracked if (clip := label(path))}
    with suppress(OSError):  # a full or read-only cache costs time, and nothing else
        _write(entry, clips)
    return clips


def _write(entry: Path, clips: dict[str, Clip]) -> None:
    arrays = {"names": np.array(list(clips))}
    for each in fields(Clip):
        values = [np.asarray(getattr(clip, each.name)) for clip in clips.values()]
        arrays[each.name] = np.concatenate([value.ravel() for value in values])
        arrays[f"{each.name}_shapes"] = np.array([value.shape for value in values], dtype=np.int64)
    entry.parent.mkdir(parents=True, exist_ok=True)
    with replacing(entry) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _read(entry: Path) -> dict[str, Clip]:
    with entry.open("rb") as file, np.load(file) as archive:
        columns = []
        for each in fields(Clip):
            shapes = archive[f"{each.name}_shapes"]
            parts = np.split(archive[each.name], shapes.prod(1).cumsum()[:-1])
            columns.append([p.reshape(s)[()] for p, s in zip(parts, shapes, strict=True)])
        return dict(zip(archive["names"].tolist(), map(Clip, *columns), strict=True))
