"""Print what `fleetlife fit` found of groups: their laws, or their mean cumulative functions."""

from typing import Any

import polars as pl

from fleetlife.cli.life_tables import bounded, show_json, show_reading
from fleetlife.cli.options import Format
from fleetlife.cli.output import print_records, print_table, say
from fleetlife.flows.on_demand.age_tables import LifeAnalysis, RecurrenceAnalysis
from fleetlife.schemas import wording
from fleetlife.schemas.wording import number

Row = dict[str, Any]
_CLEAR = 0.05
_PARAMETERS = {
    "weibull": ("Shape", "Scale", "ratio"),
    "lognormal": ("σ of ln age", "Median", "ratio"),
    "normal": ("σ", "Mean", "difference"),
}
# Each test's name, and what it shows if it is clear and if it is not.
_TESTS = {
    ("separate", "one_law"): ("Separate laws against one", "the groups differ", "no difference"),
    ("separate", "common_shape"): (
        "Separate against common shape",
        "the shapes differ, so go by the separate fits",
        "no difference in shape",
    ),
    ("common_shape", "one_law"): (
        "Common shape against one law",
        "the lives differ",
        "no difference",
    ),
}


def show_groups(analysis: LifeAnalysis, confidence: float, form: Format) -> None:
    """Print `group_fits` and `group_tests`; as CSV, only the former."""
    if form is Format.csv:
        print_records(analysis.group_fits.to_dicts(), form)
        return
    for (fleet, law), fits in analysis.group_fits.partition_by(
        "fleet", "law", as_dict=True
    ).items():
        shape, scale, contrast = _PARAMETERS[str(law)]
        unit = analysis.fleet_summary["life_unit"][0]
        title = f"{fleet}, by group: {law}. Ages in {unit}; {wording.level(confidence)} bounds."
        say(f"\n{title}", "bold", stderr=False)
        reference = fits["group"][0]
        against = f"Life ÷ {reference}'s" if contrast == "ratio" else f"Life − {reference}'s"
        print_table(
            ["Fit", "Group", "Units", "Failed", shape, scale, against],
            [_fit_cells(fit, contrast) for fit in fits.iter_rows(named=True)],
        )
        if fits["scale"].has_nulls():
            say("A group without figures has too few failures for that fit.", stderr=False)
        for test in analysis.group_tests.filter(fleet=fleet, law=law).iter_rows(named=True):
            say(_verdict(test), stderr=False)


def _fit_cells(fit: Row, contrast: str) -> list[Any]:
    figures = (bounded(fit, name) for name in ("shape", "scale"))
    compared = bounded(fit, contrast) if fit["reference"] else ""
    model = fit["model"].replace("_", " ")
    return [model, fit["group"], fit["units"], fit["failures"], *figures, compared]


def _verdict(test: Row) -> str:
    name, clear, unclear = _TESTS[test["model"], test["against"]]
    return (
        f"{name}: likelihood-ratio statistic {number(test['statistic'], 4)} on "
        f"{test['degrees_of_freedom']} df, p = {test['p_value']:.2g}; "
        f"{clear if test['p_value'] < _CLEAR else f'{unclear} is shown'}."
    )


def show_recurrences(analysis: RecurrenceAnalysis, confidence: float, form: Format) -> None:
    """Print the curves at round ages. JSON gives every table and age, and CSV all of `mcf`."""
    show_reading(analysis)
    if form is Format.json:
        show_json(analysis, confidence)
        return
    if form is Format.csv:
        print_records(analysis.mcf.to_dicts(), form)
        return
    units = dict(analysis.fleet_summary.select("fleet", "life_unit").rows())
    shown = analysis.mcf.filter("is_round_age").partition_by("fleet", "measure", as_dict=True)
    for (fleet, measure), rows in shown.items():
        what = "cost" if measure == "cost" else "number of events (MCF)"
        level = wording.level(confidence)
        title = (
            f"{fleet}: an asset's mean cumulative {what}. Ages in {units[fleet]}; {level} bounds."
        )
        say(f"\n{title}", "bold", stderr=False)
        names = {"group": "Group"} if rows["group"].count() else {}
        _show_curve(rows, names | {"age": "Age", "at_risk": "At risk"}, "mcf", "Mean")
        gaps = analysis.mcf_differences.filter("is_round_age", fleet=fleet, measure=measure)
        if gaps.height:
            say("\nThe difference between the groups:", "bold", stderr=False)
            gaps = gaps.with_columns(pair=pl.format("{} − {}", "group", "reference"))
            _show_curve(gaps, {"pair": "Groups", "age": "Age"}, "difference", "Difference")


def _show_curve(rows: pl.DataFrame, keys: dict[str, str], name: str, heading: str) -> None:
    figures = (name, "standard_error", f"{name}_lower", f"{name}_upper")
    cells = rows.select(*keys, pl.col(figures).round_sig_figs(5)).rows()
    print_table([*keys.values(), heading, "Standard error", "Lower", "Upper"], cells)
