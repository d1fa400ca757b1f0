"""The jack-knife plot (Knights 2001): how often each mode fails, against how long it takes."""

import math

import polars as pl

from fleetlife.reports import charts
from fleetlife.reports.fleet.data import Fleet
from fleetlife.reports.panels import Panel
from fleetlife.reports.phrases import Row
from fleetlife.schemas import wording

# Room around the points, as a share of each axis.
_MARGIN = 0.12
# The size of a dot and of a letter, as shares of a plot that is as narrow as a phone's.
_DOT_WIDTH, _DOT_HEIGHT, _LETTER_WIDTH, _LINE_HEIGHT = 0.04, 0.05, 0.02, 0.045
_LONGEST_LABEL = 18

Span = tuple[float, float]


def jackknife(fleet: Fleet) -> Panel | None:
    """A dot for each mode, numbered as in the table of modes, and named where there is room."""
    modes = [
        (number, row)
        for number, row in enumerate(fleet.rows["modes"], start=1)
        if row["mttr_hours"]
    ]
    if len(modes) < 2 or fleet.summary["failures"] < 2 * len(modes):
        return None
    across, up = (_span([row[name] for _, row in modes]) for name in ("failures", "mttr_hours"))
    places = [(_place(row["failures"], across), _place(row["mttr_hours"], up)) for _, row in modes]
    taken = [(x - _DOT_WIDTH / 2, x + _DOT_WIDTH / 2, y) for x, y in places]
    points: list[Row] = []
    for (number, row), (x, y) in zip(modes, places, strict=True):
        name = row["mode"] or "No mode given"
        label = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
        side = _free_side(x, y, len(label) * _LETTER_WIDTH, taken)
        point = {"x": float(row["failures"]), "y": row["mttr_hours"], "number": number}
        point["is_covered"] = any(
            math.dist((x, y), at) < _DOT_WIDTH for at in places[: len(points)]
        )
        points.append(point | {"mode": name, "label": label, "side": side})
    corners = [{"x": 10**x, "y": 10**y} for x, y in zip(across, up, strict=True)]
    rows = pl.DataFrame([*reversed(points), *corners, *_equal_downtime(across, up)])
    legend = (("dotted", "Equal total downtime"), ("", "Up: long repairs. Right: frequent ones"))
    chart = fleet.registry.add(charts.jackknife_chart, rows)
    return Panel("Jack-knife plot: how often, against how long", chart, legend)


def _span(values: list[float]) -> Span:
    """The ends of a log axis, in decades. It spans at least one, so small gaps look small."""
    low, high = math.log10(min(values)), math.log10(max(values))
    margin = max(_MARGIN * (high - low), (1 - (high - low)) / 2)
    return low - margin, high + margin


def _place(value: float, span: Span) -> float:
    return (math.log10(value) - span[0]) / (span[1] - span[0])


def _free_side(
    x: float, y: float, width: float, taken: list[tuple[float, float, float]]
) -> str | None:
    """The side of a dot on which its label covers nothing. That room is then `taken`."""
    for side, start, level in (
        ("right", x + _DOT_WIDTH, y),
        ("left", x - _DOT_WIDTH - width, y),
        ("above", x - width / 2, y + _DOT_HEIGHT),
        ("below", x - width / 2, y - _DOT_HEIGHT),
    ):
        end = start + width
        covers = any(start < b and a < end and abs(level - c) < _LINE_HEIGHT for a, b, c in taken)
        if start >= 0 and end <= 1 and not covers:
            taken.append((start, end, level))
            return side
    return None


def _equal_downtime(across: Span, up: Span) -> list[Row]:
    """Lines on which failures × hours is a round number, cut at the plot's edges."""
    least, most = across[0] + up[0], across[1] + up[1]
    steps = (1, 3) if most - least < 3 else (1,)
    lines = []
    for hours in (n * 10.0**k for k in range(math.floor(least), math.ceil(most)) for n in steps):
        total = math.log10(hours)
        start, end = max(across[0], total - up[1]), min(across[1], total - up[0])
        if end - start > _MARGIN * (across[1] - across[0]):
            ends = {"x": start, "y": total - start, "x2": end, "y2": total - end}
            label = f"{wording.number(hours, 1)} h"
            lines.append({name: 10**each for name, each in ends.items()} | {"label": label})
    return lines
