"""`fleetlife fit`, and how it prints laws, groups' laws and mean cumulative functions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fleetlife.cli import options
from fleetlife.cli.options import Format
from fleetlife.cli.output import (
    print_json,
    print_records,
    print_table,
    say,
    show,
    show_questions,
    write_picture,
)
from fleetlife.reports.phrases import Row, marked
from fleetlife.schemas import wording
from fleetlife.schemas.wording import number

if TYPE_CHECKING:
    import polars as pl

    from fleetlife.flows.on_demand.age_tables import LifeAnalysis, RecurrenceAnalysis

_MAX_REFUSALS_SHOWN = 10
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


def fit(
    file: Annotated[Path, typer.Argument(help="A table of lives, returns or recurrences.")],
    picture: options.PictureArgument = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the probability paper and the hazard.")
    ] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=NAME", help='A field\'s column, as in time="Hours run".'),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Compare the groups in this column.")
    ] = None,
    failed: Annotated[list[str] | None, typer.Option(help="A status that means failed.")] = None,
    censored: Annotated[list[str] | None, typer.Option(help="A status of survivors.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the ages.")] = None,
    units: Annotated[
        int | None, typer.Option(help="All units on test; those unlisted outlived the last age.")
    ] = None,
    mission: Annotated[float | None, typer.Option(help="The age τ for survival P(τ).")] = None,
    ahead: Annotated[
        float | None, typer.Option(help="Forecast the survivors' failures over this further age.")
    ] = None,
    warranty: Annotated[
        float | None, typer.Option(help="Forecast no failures past this age.")
    ] = None,
    returns_at: Annotated[
        Literal["within", "end"], typer.Option(help="Where in its month a warranty return lies.")
    ] = "within",
    planned_cost: Annotated[float | None, typer.Option(help="The cost of a replacement.")] = None,
    failure_cost: Annotated[float | None, typer.Option(help="The cost of a failure.")] = None,
    confidence: Annotated[float, typer.Option(help="The two-sided level of the bounds.")] = 0.9,
    seed: Annotated[int, typer.Option(help="The seed of the tests.")] = 0,
    form: options.FormatOption = Format.table,
) -> None:
    """Fit, rank and test life laws on one table. It needs no workspace.

    Of a recurrence table, it gives the mean cumulative function and cost. The two costs give the
    best replacement age. JSON has every table; CSV has `fits`, or with `--by`, `group_fits`.
    """
    from fleetlife.flows.on_demand.age_tables import (
        RecurrenceTableError,
        analyse_recurrences,
        fit_file,
    )

    if any("=" not in pair for pair in column or ()):
        raise typer.BadParameter(
            'write it as FIELD=NAME, such as time="Hours run"', param_hint="--column"
        )
    if (planned_cost is None) != (failure_cost is None):
        raise typer.BadParameter("give both --planned-cost and --failure-cost")
    target = options.picture_path(plot, picture, f"{file.stem}-fit")
    shared: dict[str, Any] = {
        "columns": dict(pair.split("=", 1) for pair in column or ()),
        "failed": failed or (),
        "censored": censored or (),
        "sheet": sheet,
        "unit": unit,
        "by": by,
        "mission": mission,
        "confidence": confidence,
    }
    costs = None if planned_cost is None or failure_cost is None else (planned_cost, failure_cost)
    try:
        analysis = fit_file(
            file,
            units=units,
            ahead=ahead,
            costs=costs,
            seed=seed,
            returns_at=returns_at,
            warranty=warranty,
            **shared,
        )
    except RecurrenceTableError:
        if any(option is not None for option in (target, units, ahead, costs)):
            raise typer.BadParameter(
                "--plot, --units, --ahead and the costs need a life table, and this file holds "
                "recurrences. Leave them out, or use `fleetlife run`"
            ) from None
        _show_recurrences(analyse_recurrences(file, **shared), confidence, form)
        return
    _show_reading(analysis)
    looks_ahead = ahead is not None or warranty is not None or "returns" in analysis.mapping
    if form is Format.json:
        _show_json(analysis, confidence)
    elif form is Format.csv:
        provisional = analysis.fleet_summary.select("fleet", "provisional")
        fits = analysis.fits.join(provisional, "fleet", maintain_order="left")
        print_records((fits if by is None else analysis.group_fits).to_dicts(), form)
        if looks_ahead and by is None:
            _show_forecasts(analysis, confidence, stderr=True)
    else:
        unit_of = dict(analysis.fleet_summary.select("fleet", "life_unit").rows())
        for sample in analysis.samples.iter_rows(named=True):
            _show_sample(analysis, sample, unit_of[sample["fleet"]], confidence)
        if looks_ahead:
            _show_forecasts(analysis, confidence, stderr=False)
        _show_groups(analysis, confidence)
    counted = analysis.fits.filter(analysis.fits["mode"].is_null())
    if units is None and counted["interval_censored"].sum() and not counted["censored"].sum():
        say("Every unit is taken to have failed. If some outlived the table, give --units.")
    if target:
        from fleetlife.reports.charts.by_age import MAX_FLEETS, life_picture

        frames = (analysis.fleet_summary, analysis.probability_paper, analysis.hazard)
        write_picture(life_picture(*frames), target, file.name)
        if (failing := (analysis.fleet_summary["failures"] > 0).sum()) > MAX_FLEETS:
            say(
                f"It shows only the first {MAX_FLEETS} of the {failing:,} fleets with failures. "
                "To draw the others, put them in a file of their own.",
                "yellow",
            )


def _show_reading(analysis: "LifeAnalysis | RecurrenceAnalysis") -> None:
    """Say how the file was read: its questions, columns, refused rows and warnings."""
    show_questions(analysis.questions.to_dicts())
    if analysis.questions.height:
        say(
            "`fit` reads no settings. Give such keys as --column FIELD=NAME, --failed, --censored, "
            "--sheet or --unit; for any other, use `fleetlife run`.\n"
        )
    say(", ".join(f"{field} = {origin}" for field, origin in analysis.mapping.items()), "dim")
    refused = analysis.quarantine
    for row, message in refused.select("row_number", "message").head(_MAX_REFUSALS_SHOWN).rows():
        say(f"Row {row} is left out: {message}", "yellow")
    if refused.height > _MAX_REFUSALS_SHOWN:
        say(f"In all, {refused.height:,} rows are left out; --format json lists them.", "yellow")
    for message in analysis.warnings["message"]:
        message = message.replace("Set `life_unit`", "Give --unit")
        say(f"Warning: {message.replace('`warranty`', '--warranty')}", "yellow")


def _show_json(analysis: "LifeAnalysis | RecurrenceAnalysis", confidence: float) -> None:
    """Print every table."""
    tables = {k: v.to_dicts() for k, v in vars(analysis).items() if hasattr(v, "to_dicts")}
    print_json({"confidence": confidence, "mapping": analysis.mapping, **tables})


def _show_forecasts(analysis: "LifeAnalysis", confidence: float, stderr: bool) -> None:
    for fleet, unit in analysis.fleet_summary.select("fleet", "life_unit").rows():
        rows = analysis.survivor_forecasts.filter(fleet=fleet).to_dicts()
        if not rows:
            say(f"\n{fleet}: no forecast, which needs both survivors and a law.", stderr=stderr)
            continue
        survivors = wording.counted(rows[0]["survivors"], "survivor")
        has_several = rows[0]["ahead"] != rows[-1]["ahead"]
        lines = [
            f"\n{fleet}: failures expected among {survivors} in the next "
            f"{number(rows[-1]['ahead'])} {unit}, with {wording.level(confidence)} "
            "prediction bounds."
        ]
        for row in rows:
            label = f"Within {row['ahead']:g}" if has_several else "In all"
            law = wording.words(row["law"])
            lines.append(f"  {row['mode'] or label}: {_bounded(row, 'failures')}; law: {law}")
        if beyond := round(rows[-1]["share_extrapolated"] * rows[0]["survivors"]):
            lines.append(
                f"  Extrapolated for the {beyond:,} that would pass the greatest age seen."
            )
        say("\n".join(lines), stderr=stderr)


def _show_sample(analysis: "LifeAnalysis", sample: Row, unit: str, confidence: float) -> None:
    def rows_of(frame: "pl.DataFrame") -> list[Row]:
        rows = frame.filter(fleet=sample["fleet"]).to_dicts()
        return [row for row in rows if row["mode"] == sample["mode"]]

    fleet = marked(sample["fleet"], sample["fleet"] in analysis.questions["fleet"])
    title = ", mode ".join(filter(None, (fleet, sample["mode"])))
    counts = f"{wording.counted(sample['lifetimes'], 'unit')}, {sample['failures']:,} failed"
    show(f"\n{title}: {counts}. Ages in {unit}; {wording.level(confidence)} bounds.", "bold")
    fits = sorted(rows_of(analysis.fits), key=lambda fit: fit["rank"] or float("inf"))
    tests = {(test["law"], test["test"]): test for test in rows_of(analysis.fit_tests)}
    fitted = [fit for fit in fits if fit["status"] == "ok"]
    if fitted:
        print_table(
            ["Law", "Shape", "Scale", "Mean", "AICc", "Anderson–Darling", "Kolmogorov", "χ²"],
            [_fit_cells(fit, tests) for fit in fitted],
        )
    for fit in fits:
        if fitted and fit["reason"] and fit["law"] == "weibull":
            show(f"{wording.words(fit['law'])}: {fit['reason']}")
        if fit["status"] == "no_failures" and fit["mttf_lower"]:
            show(f"At a constant rate, the mean life is at least {number(fit['mttf_lower'])}.")
    course, cause = wording.PHASES[sample["phase"]]
    if cause and sample["law_status"] == "rejected":
        cause = ", on the whole; with no law that fits, the cause is open"
    show(f"Verdict: {sample['law_reason']} {course}{cause}.")
    for fit in (fit for fit in fitted if fit["chosen"]):
        labels = {"b10": "B10", "median": "median", "survival": "P(τ)"}
        known = [f"{label} {_bounded(fit, name)}" for name, label in labels.items() if fit[name]]
        if fit["weak_share"]:
            show(_populations(fit))
        if known:
            show(f"Under that law: {', '.join(known)}.")
        labels["mttf"] = "mean"
        if unseen := [label for name, label in labels.items() if fit[f"{name}_extrapolated"]]:
            seen = f"{number(fit['youngest_age'])}–{number(fit['oldest_age'])}"
            show(f"Extrapolated from the ages seen ({seen}): {', '.join(unseen)}.", "yellow")
        _show_classical([c for c in rows_of(analysis.classical_fits) if c["law"] == fit["law"]])
    for replacement in rows_of(analysis.replacement_ages):
        show(replacement["reason"])


def _populations(fit: Row) -> str:
    rest = "are not seen to fail"
    if fit["late_shape"]:
        rest = f"have shape {number(fit['late_shape'], 4)} and scale {number(fit['late_scale'], 4)}"
    return (
        f"A share of {_bounded(fit, 'weak_share')} is weak, with the shape and scale above. The "
        f"rest {rest}."
    ) + " Too few of them have failed to give a mean life." * (fit["mttf"] is None)


def _fit_cells(fit: Row, tests: dict[tuple[str, str], Row]) -> list[str]:
    def p_value_of(name: str) -> str:
        test = tests.get((fit["law"], name))
        if test is None or test["p_value"] is None:
            return wording.MISSING
        return wording.p_value(test["p_value"], test["replicates"])

    return [
        fit["law"] + " (chosen)" * fit["chosen"],
        *(_bounded(fit, name) for name in ("shape", "scale", "mttf")),
        wording.MISSING if fit["aicc"] is None else f"{fit['aicc']:.1f}",
        *map(p_value_of, ("anderson_darling", "kolmogorov", "chi_squared")),
    ]


def _bounded(fit: Row, name: str) -> str:
    """A row's figure with its bounds."""
    lower, upper = fit[f"{name}_lower"], fit[f"{name}_upper"]
    if lower is None and upper is None:
        return number(fit[name], 4)
    upper = float("inf") if upper is None else upper
    dash = " to " if (lower or 0) < 0 else "–"
    return f"{number(fit[name], 4)} ({number(lower or 0)}{dash}{number(upper)})"


def _show_classical(estimates: list[Row]) -> None:
    for each in (each for each in estimates if each["status"] == "ok"):
        figures = f"shape {number(each['shape'], 4)}, scale {number(each['scale'], 4)}"
        show(f"  By {each['method'].replace('_', ' with ', 1).replace('_', ' ')}: {figures}")


def _show_groups(analysis: "LifeAnalysis", confidence: float) -> None:
    """Print `group_fits` and `group_tests`, which are empty without --by."""
    by_law = analysis.group_fits.partition_by("fleet", "law", as_dict=True)
    for (fleet, law), fits in by_law.items():
        shape, scale, contrast = _PARAMETERS[str(law)]
        unit = analysis.fleet_summary["life_unit"][0]
        title = f"{fleet}, by group: {law}. Ages in {unit}; {wording.level(confidence)} bounds."
        show(f"\n{title}", "bold")
        reference = fits["group"][0]
        against = f"Life ÷ {reference}'s" if contrast == "ratio" else f"Life − {reference}'s"
        print_table(
            ["Fit", "Group", "Units", "Failed", shape, scale, against],
            [_group_cells(fit, contrast) for fit in fits.iter_rows(named=True)],
        )
        if fits["scale"].has_nulls():
            show("A group without figures has too few failures for that fit.")
        for test in analysis.group_tests.filter(fleet=fleet, law=law).iter_rows(named=True):
            show(_verdict(test))


def _group_cells(fit: Row, contrast: str) -> list[Any]:
    figures = (_bounded(fit, name) for name in ("shape", "scale"))
    compared = _bounded(fit, contrast) if fit["reference"] else ""
    model = fit["model"].replace("_", " ")
    return [model, fit["group"], fit["units"], fit["failures"], *figures, compared]


def _verdict(test: Row) -> str:
    name, clear, unclear = _TESTS[test["model"], test["against"]]
    return (
        f"{name}: likelihood-ratio statistic {number(test['statistic'], 4)} on "
        f"{test['degrees_of_freedom']} df, p = {test['p_value']:.2g}; "
        f"{clear if test['p_value'] < _CLEAR else f'{unclear} is shown'}."
    )


def _show_recurrences(analysis: "RecurrenceAnalysis", confidence: float, form: Format) -> None:
    """Print the curves at round ages. JSON gives every table and age, and CSV all of `mcf`."""
    _show_reading(analysis)
    if form is Format.json:
        _show_json(analysis, confidence)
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
        show(f"\n{title}", "bold")
        names = {"group": "Group"} if rows["group"].count() else {}
        _show_curve(rows, names | {"age": "Age", "at_risk": "At risk"}, "mcf", "Mean")
        gaps = analysis.mcf_differences.filter("is_round_age", fleet=fleet, measure=measure)
        if gaps.height:
            show("\nThe difference between the groups:", "bold")
            gaps = gaps.with_columns(pair=gaps["group"] + " − " + gaps["reference"])
            _show_curve(gaps, {"pair": "Groups", "age": "Age"}, "difference", "Difference")


def _show_curve(rows: "pl.DataFrame", keys: dict[str, str], name: str, heading: str) -> None:
    figures = (name, "standard_error", f"{name}_lower", f"{name}_upper")
    cells = rows.select(*keys, *(rows[each].round_sig_figs(5) for each in figures)).rows()
    print_table([*keys.values(), heading, "Standard error", "Lower", "Upper"], cells)
