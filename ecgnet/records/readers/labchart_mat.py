"""LabChart's MATLAB export, whose one array holds every block of every channel end to end."""

import math
from dataclasses import replace

import numpy as np

from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.pieces import Piece, block_starts, from_groups, stored
from ecgnet.records.readers.signals import Request, Signals
from ecgnet.records.readers.variable_rate import Variables

_TABLES = ("datastart", "dataend", "samplerate")


def is_labchart(variables: Variables) -> bool:
    return all((name,) in variables for name in ("data", "titles", *_TABLES))


def from_labchart(request: Request, variables: Variables) -> Signals:
    with request.parsing("LabChart"):
        data, titles = np.ravel(variables["data",][()]), variables["titles",]

        def table(name: str, default: float = math.nan) -> np.ndarray:
            """As (blocks, channels)."""
            absent = np.full(np.size(variables["datastart",]), default)
            return np.reshape(variables.get((name,), absent), (len(titles), -1)).T.astype(float)

        firsts, lasts, rates = map(table, _TABLES)
        units, unit_places = ["", *variables.get(("unittext",), [])], table("unittextmap", 0)
        gains, offsets = table("scaleunits", 1), table("scaleoffset", 0)  # of 16-bit exports
        if lasts.max() > len(data):
            raise request.invalid("LabChart", "it holds fewer samples than it claims")
        blocks: list[list[tuple[Channel, Piece]]] = [[] for _ in firsts]
        for at in zip(*np.nonzero((firsts > 0) & (rates > 0)), strict=True):  # -1 if empty
            channel = Channel(0, titles[at[1]], units[max(int(unit_places[at]), 0)])
            counts, gain = data[int(firsts[at]) - 1 : int(lasts[at])], gains[at] * channel.scale
            blocks[at[0]].append((channel, stored(counts, rates[at], gain, offsets[at] * gain)))
        days = np.resize(variables.get(("blocktimes",), math.nan), len(blocks)).astype(float)
    seconds = [max((piece.seconds for _, piece in block), default=0) for block in blocks]
    starts = block_starts(request, (days * 86_400).tolist(), seconds)
    return from_groups(
        request,
        (
            [(channel, replace(piece, start_s=start_s)) for channel, piece in block]
            for block, start_s in zip(blocks, starts, strict=True)
        ),
    )
