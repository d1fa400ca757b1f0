"""`fleetlife test-plan`."""

import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fleetlife.cli import options
from fleetlife.cli.options import Format
from fleetlife.cli.output import print_json, print_records, print_table, show
from fleetlife.schemas.errors import DataError, SettingsError

if TYPE_CHECKING:
    from fleetlife.analytics.test_plans import TrialResult

_ALLOWED_FAILURES = range(6)


def reliability_test_plan(
    plan: Annotated[
        str | None,
        typer.Argument(
            help="NUN, NUT, NUr, NMT or NMr. U: failed units are not replaced; M: they are "
            "restored. The test ends when all N have failed, at time T, or at the r-th failure."
        ),
    ] = None,
    units: Annotated[int | None, typer.Option(help="How many units are on test.")] = None,
    duration: Annotated[float | None, typer.Option(help="How long the test ran.")] = None,
    times: Annotated[
        str | None, typer.Option(metavar="T1,T2,…", help="The failure times, from the start.")
    ] = None,
    failures: Annotated[
        int | None, typer.Option(help="How many failures there were, or are to be allowed.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The level of the bounds.")] = 0.9,
    one_sided: Annotated[
        bool, typer.Option("--one-sided", help="Make each bound hold at the level by itself.")
    ] = False,
    mission: Annotated[
        float | None, typer.Option(help="Also give the chance of lasting this long.")
    ] = None,
    demonstrate: Annotated[
        float | None, typer.Option(metavar="MTBF", help="Give the test time that shows this MTBF.")
    ] = None,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Estimates and bounds from a reliability test, or the test time that shows an MTBF.

    A plan needs `--units` and the failures' `--times`, all in one unit. NUT and NMT also need the
    `--duration`. With a duration, `--failures` can stand for the times in NMT and NMr, and in NUT
    if it is 0. `--demonstrate` takes no plan, is one-sided, and allows `--failures` (default 0).
    """
    from fleetlife.analytics.test_plans import estimate_from_test

    try:
        if demonstrate is not None:
            _refuse_with_demonstrate(
                {"a plan": plan, "--duration": duration, "--times": times, "--mission": mission}
            )
            _print_demonstration(demonstrate, failures, confidence, units, form)
            return
        if plan is None or units is None:
            raise SettingsError(
                "Give a plan and --units, as in `fleetlife test-plan NUT --units 50 --duration 500 "
                "--times 120,340`, or size a test with `fleetlife test-plan --demonstrate 1000`."
            )
        result = estimate_from_test(
            plan,
            units,
            times=_numbers(times or ""),
            failures=failures,
            duration=duration,
            confidence=confidence,
            one_sided=one_sided,
            mission=mission,
        )
    except DataError as error:
        # The functions' messages name their arguments, which are options here.
        message = re.sub(r"`(\w+)`", r"--\1", str(error)).replace("--mtbf", "--demonstrate")
        raise SettingsError(message) from None
    _print_result(result, form)


def _refuse_with_demonstrate(unused: dict[str, object]) -> None:
    if given := [name for name, value in unused.items() if value is not None]:
        raise SettingsError(
            f"--demonstrate sizes a test that has not run yet. Leave out {' and '.join(given)}."
        )


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in re.findall(r"[^,\s]+", text)]
    except ValueError:
        raise SettingsError(
            f"--times is {text!r}; give plain numbers with commas between them, as in 120,340.5."
        ) from None


def _print_result(result: "TrialResult", form: Format) -> None:
    if form is not Format.table:
        row = _flat(result)
        print_json(row) if form is Format.json else print_records([row], form)
        return
    show(
        f"Plan [{result.plan}]. Units: {result.units:,}. Failures: {result.failures:,}. "
        f"Total time on test: {result.total_time:,.10g}.\n"
    )
    figures = {"Failure rate": result.failure_rate, "MTBF": result.mtbf}
    if result.survival:
        figures[f"P({result.mission:g})"] = result.survival
    rows = [(name, figure.value, figure.lower, figure.upper) for name, figure in figures.items()]
    if result.unbiased_rate not in (None, result.failure_rate.value):
        rows.insert(1, ("Unbiased rate", result.unbiased_rate, *rows[0][2:]))
    print_table(("Figure", "Estimate", "Lower", "Upper"), rows)
    sides = "Each bound is one-sided" if result.one_sided else "The bounds are two-sided"
    level = f"{100 * result.confidence:g}%"
    show(f"\n{sides} at {level}. All figures assume a constant failure rate.")
    if not result.failures:
        show("With no failures, MTBF has only a lower bound.")
    elif result.failure_rate.value is None:
        show("This plan's estimate of the rate, (r − 1) ÷ S, needs two failures.")


def _flat(result: "TrialResult") -> dict[str, Any]:
    """One row, with the same columns whatever the plan and options."""
    row = asdict(result)
    for name in ("failure_rate", "mtbf", "survival"):
        figure = row.pop(name) or {}
        row[name] = figure.get("value")
        row |= {f"{name}_{side}": figure.get(side) for side in ("lower", "upper")}
    return row


def _print_demonstration(
    mtbf: float, failures: int | None, confidence: float, units: int | None, form: Format
) -> None:
    from fleetlife.analytics.test_plans import Demonstration, time_to_demonstrate

    def allowing(count: int) -> Demonstration:
        on_test = 1 if units is None else units
        return time_to_demonstrate(mtbf, failures=count, confidence=confidence, units=on_test)

    asked = allowing(failures or 0)
    choices = [allowing(count) for count in sorted({*_ALLOWED_FAILURES, asked.failures})]
    if form is not Format.table:
        print_records([asdict(row) for row in (choices if failures is None else [asked])], form)
        return
    each = f" ({asked.time_per_unit:,.6g} on each of {units:,} units)" if units else ""
    show(
        f"To show an MTBF of at least {mtbf:,.10g} with {100 * confidence:g}% confidence, test for "
        f"{asked.total_time:,.7g} in all{each}. Failures allowed: {asked.failures:,}.\n"
    )
    shown = 3 if units else 2
    print_table(
        ("Failures allowed", "Total time", "Time per unit")[:shown],
        [(row.failures, row.total_time, row.time_per_unit)[:shown] for row in choices],
    )
    show("\nThis assumes a constant failure rate, and that failed units are restored.")
