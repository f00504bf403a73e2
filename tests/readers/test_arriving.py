"""What `ecgnet live` reads gives the samples that the same lines give as a file."""

import io
import warnings

import numpy as np
import pytest

from ecgnet import EcgnetError
from ecgnet.readers.text.arriving import arriving_samples


def arrived(text, fs=100):
    return np.vstack(list(arriving_samples(io.StringIO(text, newline=None), fs, ()))).squeeze()


@pytest.mark.parametrize("end", ["\n", "\r\r\n"], ids=["single", "double-spaced"])
@pytest.mark.parametrize(
    "gap", [slice(0, 0), slice(0, 1201), slice(40, 47), slice(700, 900)], ids=str
)
@pytest.mark.parametrize(
    ("header", "row", "missing"),
    [
        (["ecg"], "{1}", ""),
        ([], "{1}", "NaN"),
        (["I,II"], "{1},{1}", ""),
        ([], "{0},{1}", "nan"),
    ],
)
def test_missing_samples_keep_their_places(opened, end, gap, header, row, missing):
    warnings.filterwarnings("ignore", ".*empty rows are taken as missing")
    values = np.random.default_rng(0).normal(size=1800).round(2)
    values[gap] = np.nan
    rows = (row.format(n, missing if np.isnan(v) else v) for n, v in enumerate(values))
    text = "".join(line + end for line in [*header, *rows])
    for signal in (arrived(text), opened(text.encode(), fs=100)[1]):
        np.testing.assert_allclose(signal.reshape(len(signal), -1)[:, 0], values, rtol=1e-6)


@pytest.mark.parametrize("before", [0, 1000])
def test_a_line_without_end_is_refused(before):
    class Endless(io.StringIO):
        def readline(self, most):
            return super().readline(most) or "1" * most

    with pytest.raises(EcgnetError, match=f"line {before + 1} is over the limit of 65,536"):
        list(arriving_samples(Endless("0.5\n" * before), 100, ()))


def test_too_little_says_how_much_is_needed():
    with pytest.raises(EcgnetError, match=r"only 1\.5 s; at least 2 s"):
        arrived("0.5\n\n" * 150)
