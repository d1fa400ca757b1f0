"""A fleet's estimates side by side, with their bounds, in plain HTML. None if there are none."""

import math
from dataclasses import dataclass, replace

from fleetlife.reports.fleet.rows import ShownFleet
from fleetlife.reports.page import Legend, Panel, titled
from fleetlife.reports.phrases import Row
from fleetlife.schemas import wording

_MOST_VALUES = 10
# A ratio's axis spans 1/2 to 2 at least, and 1/30 to 30 at most.
_NARROWEST, _WIDEST = 2, 30


@dataclass(frozen=True)
class Range:
    """One estimate. Its `places` are those of its value, bounds and reference, in % of the axis."""

    label: str
    note: str
    figure: str
    bounds: str
    places: tuple[float, ...]
    is_clear: bool
    values: tuple[float, ...]


@dataclass(frozen=True)
class Ranges:
    """A picture of several estimates. With `are_assets`, their labels are links."""

    title: str
    ranges: list[Range]
    legend: Legend
    are_assets: bool = False

    @property
    def panel(self) -> Panel:
        """The same as a chart, to be saved."""
        places = ("at", "at_lower", "at_upper", "at_reference")
        names = ("label", "note", "estimate", "lower", "upper", "is_clear", "figure", "bounds")
        rows = [
            (r.label, r.note, *r.values, r.is_clear, r.figure, r.bounds, *map(float, r.places))
            for r in self.ranges
        ]
        columns = dict(zip((*names, *places), map(list, zip(*rows, strict=True)), strict=True))
        drawn_only = ("figure", "bounds", *places)
        return Panel(self.title, ("ranges_chart",), columns, self.legend, drawn_only=drawn_only)


def comparison(fleet: ShownFleet, attribute: str) -> Ranges | None:
    """The values of one register column, each against the rest."""
    rows = [
        row
        for row in fleet.rows["comparisons"]
        if row["attribute"] == attribute and row["rate_ratio"] is not None
    ]
    kept = sorted(rows, key=lambda row: (not row["differs"], -row["failures"]))[:_MOST_VALUES]
    shown = [
        (row["value"], _size(row), _estimate(row, "rate_ratio"), row["differs"])
        for row in rows
        if row in kept
    ]
    title = f"Failure rate by {attribute}, against the rest"
    title += f": {len(shown)} of {len(rows):,} values" * (len(shown) < len(rows))
    return _ratios(title, shown, "The same as the rest")


def standings(fleet: ShownFleet) -> Ranges | None:
    """The assets that fail most, for their use, age and group."""
    shown = [
        (
            row["asset"],
            f"{wording.counted(row['failures'], 'failure')}, "
            f"{wording.number(row['expected_failures'], 2)} expected",
            _estimate(row, "relative_rate"),
            row["is_bad_actor"],
        )
        for row in fleet.rows["standings"]
    ]
    if not shown:
        return None
    bad = fleet.rows["standings"][0]["bad_actors"]
    title = "The worst assets’ failure rates, against those expected"
    keys = ("As expected", f"Bad actor ({bad:,} in all)", "Not a bad actor")
    picture = _ratios(title, shown, *keys)
    note = ("", "Ratios are pulled towards 1, to allow for luck")
    return picture and replace(picture, legend=(*picture.legend, note), are_assets=True)


def change(fleet: ShownFleet, name: str) -> Ranges | None:
    """A declared change: the failures after it, against those expected without it."""
    shown = [
        (
            "After the change",
            f"{wording.counted(row['failures_after'], 'failure')}, "
            f"{wording.number(row['expected_after'], 2)} expected",
            _estimate(row, "rate_ratio"),
            row["verdict"] != "unclear",
        )
        for row in fleet.rows["changes"]
        if row["name"] == name and row["rate_ratio"] is not None
    ]
    return _ratios("Failure rate, against that without the change", shown, "No effect")


def repeats(fleet: ShownFleet, mode: str | None = None) -> Ranges | None:
    """The share of repairs that soon fail again, and the finding's share beyond chance."""
    shown = [
        (f"Within {row['within_days']} days", "by chance or not", _estimate(row, "share"), False)
        for row in fleet.rows["repeats"]
        if row["mode"] == mode and row["repeats"] > 1
    ] + [
        ("Beyond chance", "within the finding’s time", _estimate(row, "estimate"), True)
        for row in fleet.rows["findings"]
        if (row["code"], row["mode"]) == ("repeat_failures", mode)
    ]
    if not shown:
        return None
    widest = max(max(values) for _, _, values, _ in shown)
    ranges = [
        Range(
            label,
            note,
            wording.percent(values[0]),
            " to ".join(map(wording.percent, values[1:])),
            (*(100 * each / widest for each in values), 0),
            is_finding,
            values,
        )
        for label, note, values, is_finding in shown
    ]
    legend = _legend(ranges, "Zero", "The finding", "As counted")
    return Ranges(titled("Repairs that fail again", mode), ranges, legend)


def _size(row: Row) -> str:
    return (
        f"{wording.counted(row['assets'], 'asset')}, {wording.counted(row['failures'], 'failure')}"
    )


def _estimate(row: Row, name: str) -> tuple[float, ...]:
    """A figure and its bounds; a missing bound lies at the figure."""
    ends = (row[f"{name}_{side}"] for side in ("lower", "upper"))
    return row[name], *(row[name] if end is None else end for end in ends)


def _ratios(
    title: str,
    rows: list[tuple[str, str, tuple[float, ...], bool]],
    reference: str,
    clear: str = "A clear difference",
    other: str = "Not clear",
) -> Ranges | None:
    """Ratios on a log axis, with 1 as their reference."""
    if not rows:
        return None
    every = [value for _, _, estimate, _ in rows for value in estimate]
    low = max(min(*every, 1 / _NARROWEST), 1 / _WIDEST)
    high = min(max(*every, _NARROWEST), _WIDEST)

    def place(value: float) -> float:
        return 100 * math.log(min(max(value, low), high) / low) / math.log(high / low)

    ranges = [
        Range(
            label,
            note,
            f"{wording.number(estimate[0], 2)}×",
            " to ".join(wording.number(end, 2) for end in estimate[1:]),
            tuple(map(place, (*estimate, 1.0))),
            is_clear,
            estimate,
        )
        for label, note, estimate, is_clear in rows
    ]
    return Ranges(title, ranges, _legend(ranges, reference, clear, other))


def _legend(ranges: list[Range], reference: str, clear: str, other: str) -> Legend:
    marked = {each.is_clear for each in ranges}
    dots = (("dot", clear),) * (True in marked) + (("ring", other),) * (False in marked)
    return (("reference", reference), *dots, ("bounds", "Bounds"))
