"""A fleet's charts against age. Each is None where the data are too few to draw it."""

import polars as pl

from fleetlife.reports import charts
from fleetlife.reports.fleet.data import Fleet
from fleetlife.reports.panels import Legend, Panel, titled
from fleetlife.schemas import wording

# Two points lie on some curve whatever they are.
FEWEST_FAILURES = 3
# Beyond this ratio of the last age to the first, a linear axis hides the early intervals.
_WIDEST_LINEAR_RANGE = 60
# A few very long lives would squeeze the rest of P(t) against its axis.
_MIN_SURVIVAL = 0.01
# Among this many points, chance seldom leaves a gap of this share of the axis.
_MANY_POINTS, _WIDE_GAP = 30, 0.2
_OBSERVED: Legend = (("observed", "Observed"), ("band", "Bounds"))
_AGE_COUNTS = {
    "renewal": "Age counts from the last repair",
    "swap": "Age counts from any failure or planned work",
    "age": "Repairs do not set age back",
    "virtual": "Repairs set age partly back",
}


def hazard(fleet: Fleet, mode: str | None = None) -> Panel | None:
    """The observed and fitted hazard, on log axes if the ages span a wide range."""
    rows = fleet.curve_of("hazard", mode)
    if rows["failures"].sum() < FEWEST_FAILURES:
        return None
    sample, ends = rows.row(0, named=True), rows["age_to"]
    fitted = rows["fitted_hazard"].drop_nulls()
    hides_wear = fleet.has_finding("wear_out", mode) and fitted.len() and fitted[-1] < fitted[0]
    if hides_wear:
        rows = rows.with_columns(fitted_hazard=pl.lit(None, pl.Float64))
    is_wide = ends[-1] > _WIDEST_LINEAR_RANGE * ends[0] and (rows["hazard_lower"] > 0).all()
    shown = rows.select("age_from", "age_to", "failures", pl.col("^.*hazard.*$") * fleet.rate.size)
    scale = "log" if is_wide else "linear"
    chart = fleet.registry.add(charts.hazard_chart, shown, fleet.unit, scale, fleet.rate.name)
    legend = _OBSERVED + _law(fleet, rows["fitted_hazard"], mode)
    if sample["clock"] in _AGE_COUNTS:
        legend += (("", _AGE_COUNTS[sample["clock"]]),)
    if hides_wear:
        legend += (("", "All assets and dates are pooled here, which can hide the wear"),)
    elif sample["clock"] != "age" and fleet.has_finding("unlike_assets", mode):
        legend += (("", "Unlike assets tilt the observed rate down: the worse ones fail young"),)
    return Panel(titled("Failure rate by age, λ(t)", mode), chart, legend)


def survival(fleet: Fleet) -> Panel | None:
    """The observed and fitted survival curves, cut where the observed falls below 1%."""
    rows = fleet.curves["survival"]
    if fleet.curve_of("hazard", None)["failures"].sum() < FEWEST_FAILURES or rows.is_empty():
        return None
    shown = rows.filter(rows["survival"].shift(fill_value=1) >= _MIN_SURVIVAL)
    legend = _OBSERVED + _law(fleet, rows["fitted_survival"])
    if shown.height < rows.height:
        legend += (("", f"Drawn down to {wording.level(_MIN_SURVIVAL)}"),)
    chart = fleet.registry.add(charts.survival_chart, shown, fleet.unit)
    return Panel("Chance of no failure by age, P(t)", chart, legend)


def paper(fleet: Fleet) -> Panel | None:
    """The failures against the fitted law, on the probability paper that suits that law."""
    rows, summary = fleet.curves["paper"], fleet.summary
    if (rows["age"] > 0).sum() < FEWEST_FAILURES:
        return None
    law = _law(fleet, rows["fitted_share"])
    axes = charts.paper_for(summary["law"])
    chart = fleet.registry.add(charts.probability_plot, rows, fleet.unit, axes)
    return Panel("Probability paper", chart, (("dot", "Failures"), *law))


def mcf(fleet: Fleet) -> Panel | None:
    """The mean cumulative function: failures per asset against use."""
    rows = fleet.curves["mcf"]
    if rows["mcf"].n_unique() <= FEWEST_FAILURES + 1:
        return None
    chart = fleet.registry.add(charts.mcf_chart, rows.drop("basis"), fleet.unit, rows["basis"][0])
    legend = (*_OBSERVED, ("", "An upward bend means worsening"), *_unseen_ages(rows))
    return Panel("Failures per asset so far, MCF", chart, legend)


def repairs(fleet: Fleet) -> Panel | None:
    """The observed distribution of repair times, with the fitted law."""
    rows = fleet.curves["repairs"]
    if (rows["age"] > 0).sum() <= FEWEST_FAILURES:
        return None
    legend = _OBSERVED + _law(fleet, rows["fitted_survival"], subject="repair")
    return Panel("How long repairs take", fleet.registry.add(charts.repair_chart, rows), legend)


def cumulative_cost(fleet: Fleet) -> Panel | None:
    """What an asset has cost by each age, on average."""
    rows = fleet.curves["cumulative_cost"]
    if rows["cost"].n_unique() <= FEWEST_FAILURES + 1:
        return None
    basis = rows["basis"][0]
    chart = fleet.registry.add(charts.cumulative_cost_chart, rows.drop("basis"), fleet.unit, basis)
    return Panel("Cost per asset so far", chart, _OBSERVED + _unseen_ages(rows))


def replacement(fleet: Fleet, mode: str | None) -> Panel | None:
    """The cost of each age of renewal, with the advised age and the one in use."""
    rows = fleet.curve_of("replacement", mode)
    if rows.is_empty():
        return None
    advice = next(row for row in fleet.rows["replacements"] if row["mode"] == mode)
    best, in_use = advice["age"], advice["interval_in_use"]
    names = {best: "Advised", in_use: "In use, advised" if best == in_use else "In use"}
    shown = rows.select(
        "age",
        "extrapolated",
        pl.col("^cost_rate.*$") * fleet.rate.size,
        mark=pl.Series([names.get(age) for age in rows["age"]], dtype=pl.String),
        unplanned=pl.lit(fleet.rate.of(advice["run_to_failure_cost_rate"]), pl.Float64),
    )
    is_overhaul = advice["policy"] == "overhaul"
    legend: Legend = (("observed", "By the model"),)
    legend += (("band", "Bounds"),) * bool(rows["cost_rate_lower"].count())
    legend += (("dotted", "Beyond the ages seen"),) * rows["extrapolated"].any()
    legend += (("model", "No overhaul, at today’s ages" if is_overhaul else "Running to failure"),)
    title = f"Cost per {fleet.rate.name}, by age of {'overhaul' if is_overhaul else 'replacement'}"
    chart = fleet.registry.add(charts.replacement_chart, shown, fleet.unit)
    return Panel(titled(title, mode), chart, legend)


def _unseen_ages(curve: pl.DataFrame) -> Legend:
    """A note for a cumulative curve whose points leave a wide gap, as young and old assets do."""
    ages = curve["age"]
    has_gap = ages.len() >= _MANY_POINTS and (ages.diff() > _WIDE_GAP * ages[-1]).any()
    note = ("", "A flat stretch may be ages at which no asset was seen")
    return (note,) if has_gap and curve["basis"][0] == "new" else ()


def _law(fleet: Fleet, fitted: pl.Series, mode: str | None = None, subject: str = "life") -> Legend:
    """The key of the `fitted` curve, if there is one."""
    return tuple(
        ("model", f"{wording.words(fit['law'])} law{', a poor fit' if fit['rejected'] else ''}")
        for fit in fleet.rows["laws_used"]
        if (fit["subject"], fit["mode"]) == (subject, mode) and fitted.count()
    )
