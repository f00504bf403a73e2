import pickle
from multiprocessing.reduction import ForkingPickler
from pathlib import Path

import numpy as np
import pytest

from ecgnet.data.disk import on_disk, release


def resident_bytes():
    return 4096 * int(Path("/proc/self/statm").read_text().split()[1])


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_an_array_takes_memory_only_until_it_is_released():
    array = on_disk(np.ones(2**24, np.float32))
    assert array.sum() == 2**24
    read = resident_bytes()
    release()
    assert read - resident_bytes() > 0.9 * array.nbytes
    assert array[-1] == 1


def test_another_process_is_sent_the_file_and_not_the_numbers():
    view = on_disk(np.arange(30_000.0).reshape(3, -1)).T[5:, 1:]
    sent = ForkingPickler.dumps(view)
    assert len(sent) < 1000
    assert np.array_equal(pickle.loads(sent), view)
    assert np.array_equal(pickle.loads(ForkingPickler.dumps(view[[3, 1]])), view[[3, 1]])
