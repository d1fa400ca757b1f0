"""A fleet's charts. None if the data are too few."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from fleetlife.reports.fleet.rows import ShownFleet
from fleetlife.reports.page import Columns, Legend, Panel, titled
from fleetlife.reports.phrases import Row
from fleetlife.schemas import wording

# Two points lie on some curve whatever they are.
FEWEST_TO_DRAW = 3
# So few failures read better counted than as a rate.
_FEWEST_FOR_A_RATE = 20
# Beyond this ratio of the last age to the first, a linear axis hides the early intervals.
_WIDEST_LINEAR_RANGE = 60
# A few very long lives would squeeze the rest of P(t) against its axis.
_MIN_SURVIVAL = 0.01
# Among this many points, chance seldom leaves a gap of this share of the axis.
_MANY_POINTS, _WIDE_GAP = 30, 0.2
# Room around the jack-knife plot's points, as a share of each axis.
_MARGIN = 0.12
# The size of a dot and of a letter, as shares of a plot that is as narrow as a phone's.
_DOT_WIDTH, _DOT_HEIGHT, _LETTER_WIDTH, _LINE_HEIGHT = 0.04, 0.05, 0.024, 0.045
_LONGEST_LABEL = 18
_OBSERVED: Legend = (("observed", "Observed"), ("band", "Bounds"))
_SILENT: Legend = (("silent", "The log is silent: failures may be missing"),)
_OWN_WINDOWS = "Assets count only between their own records, so both ends read high"
_AGE_COUNTS = {
    "renewal": "Age counts from the last repair",
    "swap": "Age counts from any failure or planned work",
    "age": "Repairs do not set age back",
    "virtual": "Repairs set age partly back",
}

Span = tuple[float, float]


def hazard(fleet: ShownFleet, mode: str | None = None) -> Panel | None:
    """The observed and fitted hazard, on log axes if the ages span a wide range."""
    points = fleet.curve("hazard", mode)
    if sum(points["failures"]) < FEWEST_TO_DRAW:
        return None
    clock, ends, fitted = points["clock"][0], points["age_to"], _known(points["fitted_hazard"])
    shown = _as_rates(fleet, _without(points, "clock"), "hazard")
    hides_wear = fleet.has_finding("wear_out", mode) and fitted and fitted[-1] < fitted[0]
    if hides_wear:
        shown["fitted_hazard"] = [None] * len(ends)
    is_wide = ends[-1] > _WIDEST_LINEAR_RANGE * ends[0] and all(_known(points["hazard_lower"]))
    legend = _OBSERVED + _law(fleet, shown["fitted_hazard"], mode)
    if clock in _AGE_COUNTS:
        legend += (("", _AGE_COUNTS[clock]),)
    if hides_wear:
        legend += (("", "All assets and dates are pooled here, which can hide the wear"),)
    elif clock != "age" and fleet.has_finding("unlike_assets", mode):
        legend += (("", "Unlike assets tilt the observed rate down: the worse ones fail young"),)
    builder = ("hazard_chart", fleet.unit, "log" if is_wide else "linear", fleet.rate.name)
    units = {"age": fleet.unit, "hazard": f"per {fleet.rate.name}"}
    return Panel(titled("Failure rate by age, λ(t)", mode), builder, shown, legend, units)


def survival(fleet: ShownFleet) -> Panel | None:
    """The observed and fitted survival curves, cut where the observed falls below 1%."""
    points = fleet.curve("survival")
    if sum(fleet.curve("hazard")["failures"]) < FEWEST_TO_DRAW or not points["age"]:
        return None
    count = 1 + sum(each >= _MIN_SURVIVAL for each in points["survival"])
    legend = _OBSERVED + _law(fleet, points["fitted_survival"])
    if count < len(points["age"]):
        legend += (("", f"Drawn down to {wording.level(_MIN_SURVIVAL)}"),)
    title, units = "Chance of no failure by age, P(t)", {"age": fleet.unit}
    return Panel(title, ("survival_chart", fleet.unit), _head(points, count), legend, units)


def paper(fleet: ShownFleet) -> Panel | None:
    """The failures against the fitted law, on the probability paper that suits that law."""
    points = fleet.curve("paper")
    if sum(age > 0 for age in points["age"]) < FEWEST_TO_DRAW:
        return None
    legend = (("dot", "Failures"), *_law(fleet, points["fitted_share"]))
    builder = ("probability_plot", fleet.unit, fleet.summary["law"])
    return Panel("Probability paper", builder, points, legend, {"age": fleet.unit})


def mcf(fleet: ShownFleet) -> Panel | None:
    """The mean cumulative function: failures per asset against use."""
    note = (("", "An upward bend means worsening"),)
    return _cumulative(fleet, "mcf", "mcf", "Failures per asset so far, MCF", note)


def cumulative_cost(fleet: ShownFleet) -> Panel | None:
    """What an asset has cost by each age, on average."""
    title = "Cost per asset so far"
    panel = _cumulative(fleet, "cumulative_cost", "cost", title, ())
    return panel and replace(panel, builder=(*panel.builder, _cost_axis(fleet)))


def _cost_axis(fleet: ShownFleet) -> str:
    currency = fleet.summary["currency"] or "in the log’s currency"
    return f"Cost ({currency})"


def _cumulative(fleet: ShownFleet, name: str, mean: str, title: str, notes: Legend) -> Panel | None:
    points = fleet.curve(name)
    if len(set(points[mean])) <= FEWEST_TO_DRAW + 1:
        return None
    ages, basis = points["age"], points["basis"][0]
    # Young and old assets together leave such a gap.
    has_gap = any(later - earlier > _WIDE_GAP * ages[-1] for earlier, later in pairwise(ages))
    if has_gap and len(ages) >= _MANY_POINTS and basis == "new":
        notes += (("", "A flat stretch may be ages at which no asset was seen"),)
    builder = (f"{name}_chart", fleet.unit, basis)
    units = {"age": fleet.unit, "cost": fleet.summary["currency"]}
    return Panel(title, builder, _without(points, "basis"), _OBSERVED + notes, units)


def repairs(fleet: ShownFleet) -> Panel | None:
    """The observed distribution of repair times, with the fitted law."""
    points = fleet.curve("repairs")
    if sum(age > 0 for age in points["age"]) <= FEWEST_TO_DRAW:
        return None
    legend = _OBSERVED + _law(fleet, points["fitted_survival"], subject="repair")
    return Panel(
        "How long repairs take", ("repair_chart",), points, legend, {"age": "h under repair"}
    )


def replacement(fleet: ShownFleet, mode: str | None) -> Panel | None:
    """The cost of each age of renewal, with the advised age and the one in use."""
    points = fleet.curve("replacement", mode)
    if not (ages := points["age"]):
        return None
    advice = next(row for row in fleet.rows["replacements"] if row["mode"] == mode)
    best, in_use = advice["age"], advice["interval_in_use"]
    names = {best: "Advised", in_use: "In use, advised" if best == in_use else "In use"}
    shown = _as_rates(fleet, points, "cost_rate")
    shown |= {
        "mark": [names.get(age) for age in ages],
        "unplanned": [fleet.rate.of(advice["run_to_failure_cost_rate"])] * len(ages),
    }
    is_overhaul = advice["policy"] == "overhaul"
    source = "As observed" if advice["law"] == "observed" else "By the model"
    legend: Legend = (("observed", source),)
    legend += (("band", "Bounds"),) * bool(_known(points["cost_rate_lower"]))
    legend += (("dotted", "Beyond the ages seen"),) * any(points["extrapolated"])
    legend += (("model", "No overhaul, at today’s ages" if is_overhaul else "Running to failure"),)
    title = f"Cost per {fleet.rate.name}, by age of {'overhaul' if is_overhaul else 'replacement'}"
    money = f"{fleet.summary['currency'] or 'cost'} per {fleet.rate.name}"
    units = {"age": fleet.unit, "cost": money, "unplanned": money}
    builder = ("replacement_chart", fleet.unit, _cost_axis(fleet))
    return Panel(titled(title, mode), builder, shown, legend, units)


def _law(
    fleet: ShownFleet, fitted: list[Any], mode: str | None = None, subject: str = "life"
) -> Legend:
    """The key of the `fitted` curve, if there is one."""
    return tuple(
        ("model", f"{wording.words(fit['law'])} law{', a poor fit' if fit['rejected'] else ''}")
        for fit in fleet.rows["laws_used"]
        if (fit["subject"], fit["mode"]) == (subject, mode) and _known(fitted)
    )


def timeline(fleet: ShownFleet, mode: str | None = None) -> Panel | None:
    """Failures by period, with the model's level, its shocks, and the dates of changes."""
    periods = fleet.curve("periods" if mode is None else "mode_periods", mode)
    failures = periods["failures"]
    if sum(failures) < FEWEST_TO_DRAW or len(failures) < 2:
        return None
    grain, rates = periods["grain"][0], _as_rates(fleet, periods, "rate", "level")
    is_rate = sum(failures) >= _FEWEST_FOR_A_RATE and len(_known(periods["rate"])) > 1
    shown = _only(periods, "period_start", "failures", "is_partial", "is_silent", "in_shock")
    shown["value"] = rates["rate"] if is_rate else failures
    shown["level"] = rates["level"] if is_rate else [None] * len(failures)
    legend: Legend = (("level", "The model’s level"),) * bool(_known(shown["level"]))
    legend += (("shock", "Holds a day when many failed together"),) * any(periods["in_shock"])
    legend += _gaps(periods)
    if unrated := sum(n for n, bar in zip(failures, shown["value"], strict=True) if bar is None):
        left_out = wording.counted(unrated, "failure")
        legend += (("", f"Not drawn: {left_out} in {grain}s with little use"),)
    if is_rate and fleet.summary["window_rule"] == "asset":
        legend += (("", _OWN_WINDOWS),)
    if any(row["control_assets"] for row in fleet.rows["changes"] if row["mode"] == mode):
        legend += (("", "Changed and untouched assets together"),)
    if marks := _marks(fleet, mode):
        shown = _stacked(shown, {"marked_at": list(marks), "mark": list(marks.values())})
    title = f"Failures per {fleet.rate.name}, by {grain}" if is_rate else f"Failures by {grain}"
    units = dict.fromkeys(("value", "level"), "failures" + f" per {fleet.rate.name}" * is_rate)
    return Panel(titled(title, mode), ("timeline_chart", grain, not is_rate), shown, legend, units)


def _marks(fleet: ShownFleet, mode: str | None) -> dict[datetime, str]:
    marks = {
        row["found_at"]: "Rise" if row["estimate"] > 1 else "Fall"
        for row in fleet.rows["findings"]
        if row["mode"] == mode and row["code"] == "rate_change"
    }
    if any(row["mode"] == mode for row in fleet.rows["mode_trends"]):
        end = fleet.summary["silent_since"] or fleet.summary["as_of"]
        marks[end - timedelta(days=365)] = "Last year begins"
    return marks | {row["at"]: row["name"] for row in fleet.rows["changes"] if row["mode"] == mode}


def _gaps(periods: Columns) -> Legend:
    partial = (("band", f"Part of the {periods['grain'][0]}"),)
    return partial * any(periods["is_partial"]) + _SILENT * any(periods["is_silent"])


def seasons(fleet: ShownFleet, mode: str | None) -> Panel | None:
    """The rate in each month of the year, with the model's season."""
    points = fleet.curve("seasons", mode)
    if not _known(points["rate"]):
        return None
    title = titled(f"Failures per {fleet.rate.name}, by month of the year", mode)
    legend: Legend = (("level", "The model’s season"),) * bool(_known(points["level"]))
    units = dict.fromkeys(("rate", "level"), f"failures per {fleet.rate.name}")
    return Panel(title, ("season_chart",), _as_rates(fleet, points, *units), legend, units)


def availability(fleet: ShownFleet, with_forecast: bool) -> Panel | None:
    """Availability by period, followed by the forecast's fan chart, against any target."""
    summary, periods, fan = fleet.summary, fleet.curve("periods"), fleet.curve("fan")
    if summary["availability"] is None or not summary["down_hours"]:
        return None
    if len(_known(periods["availability"])) < 2:
        return None
    grain, target = periods["grain"][0], summary["availability_target"]
    shown = _only(periods, "period_start", "availability", "is_silent")
    legend: Legend = (("observed", "Observed"), *_SILENT * any(periods["is_silent"]))
    if with_forecast and (days := fan["days_ahead"]):
        # The future takes a third of the chart at most, and starts where observation ends.
        reach = max((summary["as_of"] - summary["since"]).days // 2, days[0])
        steps = _head(_without(fan, "days_ahead"), sum(each <= reach for each in days))
        shown = _stacked(shown, _head(steps, 1) | {"ends_at": [summary["as_of"]]}, steps)
        legend += (("fan", "Forecast, 80% range"),)
    if target is not None:
        shown["target"] = [target] * len(shown["period_start"])
        legend += (("model", f"Target, {wording.level(target)}"),)
    return Panel(f"Availability by {grain}", ("availability_chart", grain), shown, legend)


def costs(fleet: ShownFleet) -> Panel | None:
    """The cost of corrective and of planned work, by period."""
    periods = fleet.curve("periods")
    kinds = {"corrective_cost": ("cost", "Repairs"), "planned_cost": ("planned", "Planned work")}
    legend: Legend = tuple(key for name, key in kinds.items() if sum(_known(periods[name])))
    if not legend or len(periods["grain"]) < 2:
        return None
    grain = periods["grain"][0]
    shown = _only(periods, "period_start", *kinds, "is_partial", "is_silent")
    builder, units = ("cost_chart", grain, _cost_axis(fleet)), {"cost": fleet.summary["currency"]}
    return Panel(f"Cost by {grain}", builder, shown, legend + _gaps(periods), units)


def backtests(fleet: ShownFleet) -> Panel | None:
    """Past forecasts' 80% ranges for one horizon, against the failures that followed."""
    points = fleet.curve("backtests")
    if len(days := points["horizon_days"]) < 2:
        return None
    legend = (("fan", "Forecast, 80% range"), ("dot", "What happened"), ("miss", "Outside it"))
    title, shown = "Past forecasts against what happened", _without(points, "horizon_days")
    return Panel(title, ("backtest_chart", days[0]), shown, legend)


def jackknife(fleet: ShownFleet) -> Panel | None:
    """The jack-knife plot (Knights 2001): how often each mode fails, against how long it takes.

    Each dot is numbered as in the table of modes, and named beside it or else in the key.
    """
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
        figures = {"mode": name, "failures": row["failures"], "mttr_hours": row["mttr_hours"]}
        points.append(point | figures | {"label": label, "side": side})
    corners = [{"x": 10**x, "y": 10**y} for x, y in zip(across, up, strict=True)]
    rows = [*reversed(points), *corners, *_equal_downtime(across, up)]
    shown = {name: [row.get(name) for row in rows] for name in (*points[0], "x2", "y2")}
    unnamed = (each for each in points if not each["side"] or each["label"] != each["mode"])
    legend = (
        *(("", f"{each['number']}: {each['mode']}") for each in unnamed),
        ("dotted", "Equal total downtime"),
        ("", "Up: long repairs. Right: frequent ones"),
    )
    title = "Jack-knife plot: how often, against how long"
    drawn_only = ("x", "y", "x2", "y2", "is_covered", "label", "side")
    return Panel(title, ("jackknife_chart",), shown, legend, drawn_only=drawn_only)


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
        ("above right", x, y + _DOT_HEIGHT),
        ("above left", x - width, y + _DOT_HEIGHT),
        ("below right", x, y - _DOT_HEIGHT),
        ("below left", x - width, y - _DOT_HEIGHT),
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


def _known(values: Iterable[Any]) -> list[Any]:
    return [each for each in values if each is not None]


def _only(points: Columns, *names: str) -> Columns:
    return {name: points[name] for name in names}


def _without(points: Columns, left_out: str) -> Columns:
    return {name: values for name, values in points.items() if name != left_out}


def _head(points: Columns, count: int) -> Columns:
    return {name: values[:count] for name, values in points.items()}


def _as_rates(fleet: ShownFleet, points: Columns, *words: str) -> Columns:
    """With the columns whose names hold one of the `words` in the unit of the fleet's rates."""
    names = [name for name in points if any(word in name for word in words)]
    return points | {name: list(map(fleet.rate.of, points[name])) for name in names}


def _stacked(*parts: Columns) -> Columns:
    """The parts' points one after another, with None in the columns that a part lacks."""
    blanks = [[None] * len(next(iter(part.values()))) for part in parts]
    return {
        name: [x for part, blank in zip(parts, blanks, strict=True) for x in part.get(name, blank)]
        for name in dict.fromkeys(name for part in parts for name in part)
    }
