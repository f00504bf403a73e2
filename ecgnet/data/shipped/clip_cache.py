"""Clips that take a minute to label, kept on disk for later runs."""

from collections.abc import Callable, Sequence
from pathlib import Path

from joblib import Memory, Parallel, delayed
from joblib import hash as digest

from ecgnet.checkpoints.source_code import package_digest
from ecgnet.data.shipped.clips import Clip
from ecgnet.databases.locations import cache_folder
from ecgnet.terminal import progress_bars

Label = Callable[[Path], Clip | None]


def cached_clips(
    paths: Sequence[Path], label: Label, salt: str, workers: int = 0
) -> dict[str, Clip]:
    """By their files' stems. A change to a file, or to any of our code, makes them anew."""
    sources = [package_digest(), *(path.read_bytes() for path in paths)]
    memory = Memory(cache_folder() / "clips", verbose=0)
    labelled = memory.cache(_labelled, ignore=["paths", "label", "workers"])
    clips: dict[str, Clip] = labelled(digest([sources, salt]), paths, label, workers)
    memory.reduce_size(items_limit=2)
    return clips


def _labelled(key: str, paths: Sequence[Path], label: Label, workers: int) -> dict[str, Clip]:
    made = Parallel(max(workers, 1), return_as="generator")(map(delayed(label), paths))
    with progress_bars() as bars:
        clips = list(bars.track(made, len(paths), description="Labelling handheld recordings"))
    return {path.stem: clip for path, clip in zip(paths, clips, strict=True) if clip}
