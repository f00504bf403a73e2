import re
import subprocess
import sys

import numpy as np
import pytest

from ecgnet.databases.simulator import simulate
from ecgnet.records.beats import Beats, RhythmEvidence
from ecgnet.records.labels import EC57
from ecgnet.results.derivation import derive
from ecgnet.review.history import History
from ecgnet.review.session import Session
from tests.report.conftest import browser  # noqa: F401


@pytest.fixture(scope="session")
def patient():
    """Three minutes with N, S and V beats."""
    return simulate(2, 180)


@pytest.fixture(scope="session")
def truth(patient):
    return EC57.decode(EC57.encode(patient.beats.symbol)).astype("U1")


@pytest.fixture
def session_of(patient, truth):
    """session_of(label, **fields) reviews a model that found every beat, and is 90% sure of it."""

    def make(label=truth, history=None, keep=slice(None), shift=0, seen=None, **fields):
        label, sample = label[keep], patient.beats.sample[keep] + shift
        probability = np.where(label[:, None] == np.array(EC57.classes), 0.9, 0.025)
        fields = {"unreadable": np.empty((0, 2), np.int64), "episodes": ()} | fields
        fields["probability"] = probability
        found = Beats(sample, label, probability.max(1), patient.recording.fs, **fields)
        sinus = {"rhythm": np.zeros(len(found), int), "rhythm_confidence": found.confidence}
        seen = ({} if found.episodes is None else sinus) | (seen or {})
        found = derive(RhythmEvidence(found, len(patient.recording), **seen))
        return Session(patient.recording, found, EC57.classes, history or History())

    return make


@pytest.fixture(scope="module")
def serve():
    """serve(*arguments) starts `ecgnet review`, and gives its process and address."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "ecgnet", "review", *map(str, arguments), "--no-browser"]
        processes.append(process := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        for line in process.stdout:
            if address := re.search(r"http://\S+", line):
                return process, address[0]
        pytest.fail("it printed no address")

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def report_opens_with(path):
    """The text of a report's findings. What a person removed is listed after them."""
    return path.read_text().split('id="findings"')[1].split("</section>")[0].lower()
