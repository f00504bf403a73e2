"""Scores as plain text. No column is ever cut or wrapped, whatever the terminal's width."""

from collections.abc import Mapping, Sequence
from itertools import product, starmap
from typing import Any

from ecgnet.scoring.ec57 import CLASSES, KINDS, MEASURES
from ecgnet.scoring.episodes import MEASURES as EPISODE_MEASURES
from ecgnet.scoring.shutdown import RATIOS as SHUTDOWN_RATIOS
from ecgnet.scoring.ventricular_runs import RATIOS as RUN_RATIOS

Result = Mapping[str, Any]
_EPISODE_TITLES = {
    "af": "AF episodes, flutter included",
    "af_ec57": "AF episodes by EC57, for which flutter is not AF",
    "vf": "VF episodes, flutter included",
}
_RUN_TITLES = {"couplets": "Couplet", "short": "Short", "long": "Long"}
_EPISODE_COLUMNS = ["Reference", "Test", "Episode Se", "Episode +P", "Time Se", "Time +P"]


def score_tables(result: Result, names: Sequence[str]) -> str:
    """What `ecgnet score` prints. `names` are those of the one or two annotators."""
    annotators = zip(names, [result, result.get("against")], strict=False)
    beyond_beats = [
        part
        for name, each in annotators
        if each
        for tables in (_runs, _shutdown, _episodes)
        for part in tables(result, each, name)
    ]
    has_beats = any(each["qrs"]["f1"] is not None for each in result["records"].values())
    if not has_beats and any(result["gross"].get(kind) for kind in ("af", "vf")):
        return "\n\n".join(["The references mark no beats, so none is scored.", *beyond_beats])
    return "\n\n".join([*_beat_tables(result, names), *beyond_beats])


def _beat_tables(result: Result, names: Sequence[str]) -> list[str]:
    rows = [["Record", "Beats", *_titles(KINDS)]]
    for name, each in result["records"].items():
        mark = "*" if name in result["left_out"] else ""
        rows.append([name + mark, _beats(each), *_metrics(each, KINDS)])
    rows.append([])
    for statistic in ("gross", "average"):
        beats = _beats(result["gross"]) if statistic == "gross" else ""
        rows.append([statistic.title(), beats, *_metrics(result[statistic], KINDS)])
        for end, title in enumerate(["  95% from", "  to"] if result["intervals"] else []):
            spans = [result["intervals"][statistic][k][m] for k, m in product(KINDS, MEASURES)]
            rows.append([title, "", *(_number(span and span[end]) for span in spans)])
    pooled = len(result["records"]) - len(result["left_out"])
    parts = [
        f"{names[0]}: EC57 from {result['start_s']:g} s on, in percent. Records pooled: {pooled}.",
        _aligned(rows),
    ]
    if result["left_out"]:
        parts.append("* Paced, and left out of the totals; --paced takes them in.")
    matrix = [["", *CLASSES.lower()]]
    for name, row in result["gross"]["matrix"].items():
        matrix.append([name, *(f"{row[c]:,}" if c in row else "" for c in CLASSES.lower())])
    parts += ["Reference (rows) by test (columns). O: an extra beat; o: a missed one."]
    parts += [_aligned(matrix)]
    if "against" in result:
        parts += [f"Gross metrics of A, {names[0]}, and B, {names[1]}:", _paired_table(result)]
    return parts


def _runs(result: Result, annotator: Result, name: str) -> list[str]:
    """A row for each record in which either side has a couplet or a run."""
    if not (gross := annotator["gross"]["v_runs"]):
        return []
    if not any(each["reference"] + each["test"] for each in gross.values()):
        return [f"{name}: no ventricular couplets or runs, on either side."]

    def fractions(runs: Result) -> list[str]:
        pairs = product(runs.values(), RUN_RATIOS.values())
        return [f"{counts[part]:,}/{counts[whole]:,}" for counts, (part, whole) in pairs]

    columns = list(product(_RUN_TITLES, RUN_RATIOS))
    rows = [["Record", *(f"{_RUN_TITLES[kind]} {MEASURES[key]}" for kind, key in columns)]]
    for record, each in annotator["records"].items():
        if each["v_runs"] and any(any(counts.values()) for counts in each["v_runs"].values()):
            rows.append([record + "*" * (record in result["left_out"]), *fractions(each["v_runs"])])
    rows += [[], ["Sum", *fractions(gross)]]
    for statistic in ("gross", "average"):
        runs = annotator[statistic]["v_runs"]
        rows.append([statistic.title(), *(_number(runs[kind][key]) for kind, key in columns)])
    title = "ventricular couplets, short runs (3 to 5 beats) and long runs"
    return [f"{name}: {title}, from {result['start_s']:g} s on.", _aligned(rows)]


def _shutdown(result: Result, annotator: Result, name: str) -> list[str]:
    """A row for each record that the annotator calls unreadable for some time."""
    down = {
        record + "*" * (record in result["left_out"]): each["shutdown"]
        for record, each in annotator["records"].items()
        if each["shutdown"]["total_s"]
    }
    if not down:
        return [f"{name}: no shutdown is marked."]

    def row(title: str, each: Result) -> list[str]:
        missed = (_number(each[key]) for key in SHUTDOWN_RATIOS)
        return [title, f"{each['total_s']:,.1f}", *missed]

    rows = [["Record", "Seconds", *(f"{kind} missed" for kind in ("Beats", *"NSVF"))]]
    rows += [*starmap(row, down.items()), [], row("Gross", annotator["gross"]["shutdown"])]
    title = "shutdown, and the beats missed during it in percent"
    return [f"{name}: {title}, from {result['start_s']:g} s on.", _aligned(rows)]


def _episodes(result: Result, annotator: Result, name: str) -> list[str]:
    """A table for each rhythm, of the records in which either side has an episode."""
    if not annotator.get("rhythms_assessed"):
        return [f"{name}: AF and VF are not assessed; these files mark no rhythms."]
    parts = []
    for kind, title in _EPISODE_TITLES.items():
        gross = annotator["gross"].get(kind)
        if kind == "af_ec57" and not (gross and any(map(gross.get, ("reference", "test")))):
            continue  # the line on AF with flutter says it all
        if not gross:
            parts.append(f"{name}: {kind.upper()} is not scored; the references do not mark it.")
            continue
        if not gross["reference"] + gross["test"]:
            parts.append(f"{name}: no {title}, on either side.")
            continue
        rows = [["Record", *_EPISODE_COLUMNS]]
        for record, each in annotator["records"].items():
            if each[kind] and each[kind]["reference"] + each[kind]["test"]:
                rows.append(_episode_row(record + "*" * (record in result["left_out"]), each[kind]))
        rows += [
            [],
            _episode_row("Gross", gross),
            _episode_row("Average", annotator["average"][kind]),
        ]
        parts += [f"{name}: {title}, from {result['start_s']:g} s on.", _aligned(rows)]
    return parts + _rhythms(result, annotator, name)


def _rhythms(result: Result, annotator: Result, name: str) -> list[str]:
    if not (rhythms := annotator["gross"].get("rhythms")):
        return [f"{name}: other rhythms are not scored; one side does not name them."]
    rows = [["Rhythm", *_EPISODE_COLUMNS, "Reference, s", "Test, s"]]
    for rhythm, each in rhythms.items():
        if each["reference"] + each["test"]:
            seconds = (f"{each[key]:,.0f}" for key in ("reference_s", "test_s"))
            rows.append([*_episode_row(rhythm, each), *seconds])
    return [f"{name}: each rhythm, gross, from {result['start_s']:g} s on.", _aligned(rows)]


def _episode_row(title: str, metrics: Result) -> list[str]:
    counts = (f"{metrics[key]:,}" if key in metrics else "" for key in ("reference", "test"))
    return [title, *counts, *(_number(metrics[measure]) for measure in EPISODE_MEASURES)]


def stress_tables(result: Result) -> str:
    """What `ecgnet stress` prints."""
    conditions = result["conditions"]
    models = conditions[0]["models"]
    kinds = shown_kinds(*models.values())
    titles = [f"{c['noise']} {c['snr_db']:g} dB" if c["noise"] else "none" for c in conditions]
    parts = [result["caption"]]
    for name in models:
        rows = [["Noise", *_titles(kinds)]]
        for title, condition in zip(titles, conditions, strict=True):
            rows.append([title, *_metrics(condition["models"][name]["gross"], kinds)])
        parts += [f"{name}:", _aligned(rows)]
    for name in conditions[0]["paired"]:
        columns = list(product(kinds[1:] or kinds, ("se", "ppv")))
        rows = [["Noise", *(f"{kind.upper()} {MEASURES[key]}" for kind, key in columns)]]
        for title, condition in zip(titles, conditions, strict=True):
            gross = condition["paired"][name]["gross"]
            rows.append([title, *(_difference(gross[kind][key]) for kind, key in columns)])
        parts += [f"{name} minus {next(iter(models))}, with paired 95% intervals:", _aligned(rows)]
    return "\n\n".join(parts)


def shown_kinds(*summaries: Result) -> list[str]:
    """QRS, and the kinds of ectopic beat that any of these annotators ever calls."""
    called = (
        kind for kind in KINDS[1:] if any(s["gross"][kind]["ppv"] is not None for s in summaries)
    )
    return [KINDS[0], *called]


def _paired_table(result: Result) -> str:
    rows = [["", "A", "B", "A - B (95% interval)", "Draws won by A, %"]]
    for title, (kind, key) in zip(_titles(KINDS), product(KINDS, MEASURES), strict=True):
        paired = result["paired"] and result["paired"]["gross"][kind][key]
        both = [_number(each["gross"][kind][key]) for each in (result, result["against"])]
        rows.append([title, *both, _difference(paired), _number(paired and paired["ahead"])])
    return _aligned(rows)


def _titles(kinds: Sequence[str]) -> list[str]:
    return [f"{kind.upper()} {title}" for kind, title in product(kinds, MEASURES.values())]


def _metrics(each: Result, kinds: Sequence[str]) -> list[str]:
    return [_number(each[kind][key]) for kind, key in product(kinds, MEASURES)]


def _beats(each: Result) -> str:
    return f"{each['qrs']['tp'] + each['qrs']['fn']:,}"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def _difference(paired: Result | None) -> str:
    if not paired:
        return "-"
    low, high = paired["interval"]
    return f"{paired['difference']:+.2f} ({low:+.2f} to {high:+.2f})"


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*filter(None, rows), strict=True)]
    lines = (
        "  ".join(
            cell.rjust(widths[k]) if k else cell.ljust(widths[0]) for k, cell in enumerate(row)
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)
