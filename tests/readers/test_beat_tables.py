"""A table of labels, as spreadsheets save it."""

import pytest

from ecgnet.readers.beat_tables import read_beat_table

ROWS = ["sample;time_s;label", "360;1,0;N", "1.800;5;V", "1.080.000;3.000,0;S"]


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        (["sep=;", *ROWS], "cp1252"),
        (["Müller, label by label;;", ";;", *ROWS, ";;"], "cp1252"),
        ([row.replace(";", "\t") for row in ["Beats", *ROWS]], "utf-16"),
        ([",Sample,Time (s),Label ", '0,360,,"N"', '1,"1,800",5.0, V', "2,,3000,S"], "utf-8-sig"),
        (["label,sample", "N,360", 'V,"1,800"', "# checked", "S,1.08E+06"], "utf-8"),
        (["sample,label,note", "-,,-", '360,N,"see', 'page 2"', "1800,V", "1080000,S"], "utf-8"),
    ],
)
def test_it_gives_the_clean_tables_beats(tmp_path, lines, encoding):
    (tmp_path / "a.csv").write_bytes("\r\n".join(lines).encode(encoding))
    beats = read_beat_table(tmp_path / "a.csv", 360)
    assert (beats.sample.tolist(), "".join(beats.symbol)) == ([360, 1800, 1_080_000], "NVS")
