"""Labelling many recordings, side by side. A bad one does not stop the others."""

import os
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, MutableSequence, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.intervals import with_bounds
from ecgnet.pipeline.notices import signal_notice
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.readers import open_recording
from ecgnet.readers.folders import Input
from ecgnet.report.results import Outputs, write_results
from ecgnet.results.result_set import WRITING
from ecgnet.results.wording import counted
from ecgnet.review.history import SavedHistory, review_file
from ecgnet.review.session import Session
from ecgnet.threads import cores

Progress = Callable[[float], None]  # is told the share of the work that is done


@dataclass(frozen=True)
class Settings:
    outputs: Outputs
    model: Path | None = None
    detector: str | None = None
    fs: float | None = None
    leads: Sequence[str] | None = None


@dataclass(frozen=True)
class Outcome:
    input: Input
    summary: dict[str, Any] | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    review: str | None = None  # says which review was applied


def annotate_files(
    inputs: Sequence[Input], settings: Settings, jobs: int | None, progress: Progress
) -> Generator[Outcome, None, None]:
    """The outcome of each input, in order. `jobs` is how many cores to use; by default, all."""
    annotator = load_annotator(settings.model, settings.detector)  # a bad model fails here, once
    settings.outputs.folder.mkdir(parents=True, exist_ok=True)
    jobs = jobs or cores()
    if (processes := min(jobs, len(inputs))) > 1:
        yield from _in_parallel(inputs, settings, processes, jobs // processes, progress)
        return
    annotator = replace(annotator, threads=jobs)

    def tell(finished: int, share: float) -> None:
        progress((finished + share) / len(inputs))

    for index, item in enumerate(inputs):
        yield _attempt(item, settings, annotator, partial(tell, index))


def _attempt(item: Input, settings: Settings, annotator: Pipeline, progress: Progress) -> Outcome:
    summary = error = review = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcgnetWarning)
        try:
            summary, review = _annotate(item, settings, annotator, progress)
        except EcgnetError as problem:
            error = str(problem)
        except OSError as problem:
            cause = str(problem.strerror or problem)
            error = f"{item.path}: {cause}; check it and {settings.outputs.folder}"
        except Exception as problem:
            cause = f"{type(problem).__name__}: {problem!s:.200}"
            error = f"{item.path}: failed unexpectedly ({cause}); please report this"
    notices = [str(w.message) for w in caught if issubclass(w.category, EcgnetWarning)]
    return Outcome(item, summary, error, list(dict.fromkeys(notices)), review)


def _annotate(
    item: Input, settings: Settings, annotator: Pipeline, progress: Progress
) -> tuple[dict[str, Any], str | None]:
    source = replace(open_recording(item.path, settings.fs, settings.leads), name=item.name)
    done = 0

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done / len(source))

    outputs = settings.outputs
    waves, notices, applied = outputs.waves or outputs.report, [], None
    if (path := review_file(outputs.folder, item.name)).exists():
        history = SavedHistory(path, source)  # refuses another signal before anything is written
        found = annotator(source, advance, waves, embed=True)
        found = with_bounds(found, source, annotator.delineator)
        session = Session(source, found, annotator.classes, history)
        beats, notices = session.state.beats, session.notices()
        applied = f"applied {counted(len(history.changes), 'change')} from the review in {path}"
    else:
        beats = with_bounds(annotator(source, advance, waves), source, annotator.delineator)
    notice = signal_notice(source)
    notices = [notice, *notices] if notice else notices
    summary = write_results(source, beats, annotator.classes, notices, outputs)
    if not (notice or len(beats) or beats.episodes):
        notice = "no beats found; check the leads (--leads) and the rate"
    if notice:
        warnings.warn(f"{item.path}: {notice}", EcgnetWarning, stacklevel=1)
    return summary, applied


def _in_parallel(
    inputs: Sequence[Input], settings: Settings, jobs: int, threads: int, progress: Progress
) -> Iterator[Outcome]:
    """Each worker has a pool of its own, as a pool fails all its work when one process dies."""
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor, wait
    from queue import SimpleQueue

    context = multiprocessing.get_context("spawn")  # a fork would copy the runtime's threads badly
    shares: Any = context.RawArray("d", len(inputs))
    stop, keep_going = context.Pipe(duplex=False)
    new_worker = partial(
        ProcessPoolExecutor, 1, context, _Worker.start, (settings, shares, stop, threads)
    )
    idle: SimpleQueue[ProcessPoolExecutor] = SimpleQueue()
    for _ in range(jobs):
        idle.put(new_worker())

    def attempt(index: int, item: Input) -> Outcome:
        if hasattr(signal, "pthread_sigmask"):  # a worker inherits this, and so is deaf from birth
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        worker = idle.get()
        try:
            return worker.submit(_Worker.work, index, item).result()
        except BrokenExecutor:
            worker.shutdown()
            worker = new_worker()
            problem = "its process was killed, perhaps for lack of memory; try --jobs 1"
            return Outcome(item, error=f"{item.path}: {problem}")
        finally:
            idle.put(worker)

    dispatchers = ThreadPoolExecutor(jobs)
    try:
        for future in [dispatchers.submit(attempt, *pair) for pair in enumerate(inputs)]:
            while not wait([future], timeout=0.2).done:
                progress(sum(shares) / len(inputs))
            yield future.result()
    finally:
        dispatchers.shutdown(wait=False, cancel_futures=True)
        keep_going.close()
        dispatchers.shutdown()
        while not idle.empty():
            idle.get().shutdown()


class _Worker:
    """The state of one process of the pool."""

    settings: Settings
    annotator: Pipeline
    shares: MutableSequence[float]

    @classmethod
    def start(cls, settings: Settings, shares: Any, stop: Any, threads: int) -> None:
        def leave_with_parent() -> None:
            stop.poll(None)  # returns when the parent closes its end, or dies
            with WRITING:
                os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=leave_with_parent, daemon=True).start()
        os.environ.setdefault("OMP_NUM_THREADS", str(threads))  # for torch, if the model needs it
        cls.settings, cls.shares = settings, shares
        cls.annotator = replace(load_annotator(settings.model, settings.detector), threads=threads)

    @classmethod
    def work(cls, index: int, item: Input) -> Outcome:
        tell = partial(cls.shares.__setitem__, index)
        outcome = _attempt(item, cls.settings, cls.annotator, tell)
        tell(1.0)
        return outcome
