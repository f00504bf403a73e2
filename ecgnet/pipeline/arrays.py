"""Finding and labelling beats from Python."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.context_classifier import ContextClassifier
from ecgnet.pipeline.notices import signal_notice
from ecgnet.pipeline.pipeline import find_beats
from ecgnet.pipeline.protocols import BeatClassifier
from ecgnet.pipeline.shipped import OnnxDetector
from ecgnet.readers.sources import Leads, Signal, as_source
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Source


def annotate(
    signal: Signal,
    fs: float | None = None,
    *,
    model: str | Path | None = None,
    detector: str | None = None,
    leads: Leads = None,
    waves: bool = False,
    embed: bool = False,
) -> Beats:
    """Find and label the beats of an ECG, grade its signal, and name its rhythms.

    Parameters
    ----------
    signal : array, DataFrame, Recording or path
        An array is (samples,) or (samples, leads), in any unit and polarity, with NaN for a
        missing sample. A DataFrame's columns are chosen by name, as a file's are. A file is read
        in chunks, so it may be larger than memory.
    fs : float, optional
        The sampling rate in Hz. A recording has its own, and so do most files.
    model : str or Path, optional
        A training run's folder, in place of the shipped model.
    detector : {"li", "learned"}, optional
        What finds the beats, in place of the model's own detector.
    leads : list of str or int, optional
        The channels to use, by name or by index from 0; "A-B" is the difference of two. By
        default, every ECG lead.
    waves : bool, default False
        Also find the P, QRS and T waves, for `Beats.waves` and `Beats.p_wave`.
    embed : bool, default False
        Also give `Beats.embedding`, the classifier's last hidden layer at each beat, and
        `Beats.probability`, of each class in the model's order: N, S, V, F, Q for the shipped one.

    Returns
    -------
    Beats

    Warns
    -----
    EcgnetWarning
        If no beats are found, or the signal is in doubt: a pulse wave, a rate outside human
        range, or two electrodes whose difference is far cleaner.

    Examples
    --------
    >>> beats = ecgnet.annotate("100.hea")
    >>> beats.label[:3].tolist(), beats.episodes
    (['N', 'N', 'N'], ())
    """
    source = as_source(signal, fs, leads)
    pipeline = load_annotator(None if model is None else Path(model), detector)
    if embed:
        width = _embedding_width(pipeline.classifier, model)
        beats = _with_both_outputs(pipeline(source, waves=waves, embed=True), width)
    else:
        beats = pipeline(source, waves=waves)
    _warn_of_doubts(source, is_empty=not (len(beats) or beats.episodes))
    return beats


def detect(signal: Signal, fs: float | None = None, *, leads: Leads = None) -> np.ndarray:
    """Find the beats of an ECG, without labelling them.

    Parameters
    ----------
    signal, fs, leads
        As for `annotate`.

    Returns
    -------
    (beats,) int64
        The sample number of each beat's R peak, rising.

    Examples
    --------
    >>> recording = ecgnet.read("100.hea")
    >>> samples = ecgnet.detect(recording.signal[:, 0], fs=360)
    >>> bpm = 60 * 360 / np.diff(samples)
    """
    source = as_source(signal, fs, leads)
    samples = find_beats(source, OnnxDetector())
    _warn_of_doubts(source, is_empty=not len(samples))
    return samples


def _embedding_width(classifier: BeatClassifier, model: str | Path | None) -> int:
    """No export states it, so the net is shown three beats."""
    if isinstance(classifier, ContextClassifier):
        chunk = Chunk(np.zeros((1, 4 * WORKING_FS), dtype=np.float32), WORKING_FS)
        features = classifier.describe(chunk, np.arange(1, 4) * WORKING_FS)
        if (embedding := classifier.classify(features, 3).decoded.embedding) is not None:
            return embedding.shape[1]
    raise EcgnetError(
        f"{model}: this model gives no embedding; leave out embed=, or use the shipped model "
        "or one that was fine-tuned from it"
    )


def _with_both_outputs(beats: Beats, width: int) -> Beats:
    """Also without beats. Doubt in a V beat takes from its probability, so they are rescaled."""
    assert beats.probability is not None
    return replace(
        beats,
        embedding=np.zeros((0, width), np.float32) if beats.embedding is None else beats.embedding,
        probability=beats.probability / beats.probability.sum(1, keepdims=True),
    )


def _warn_of_doubts(source: Source, is_empty: bool) -> None:
    notice = signal_notice(source)
    if is_empty and not notice:
        notice = "no beats found; it is flat, missing, or only noise"
    if notice:
        warnings.warn(f"{source.name}: {notice}", EcgnetWarning, stacklevel=3)
