"""Each unit's age across its moves, in the life that its hosts used meanwhile.

A unit may pass between fleets, so its ages are settled before their jobs, and are among the
inputs by whose digest a fleet is skipped.
"""

import numpy as np
import polars as pl

from fleetlife.analytics.life.figures import bounded_figures
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import Weibull
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.tables.places import SERIAL_LAWS, SERIAL_STINTS, SERIAL_SUMMARY
from fleetlife.schemas.wording import counted, examples
from fleetlife.transforms.accounting.expressions import of_fleet, warning_at_first_row
from fleetlife.transforms.accounting.history import OperatingHistory, build_history
from fleetlife.transforms.accounting.lifetimes import life_since_opening
from fleetlife.transforms.accounting.plan import Plan
from fleetlife.transforms.frames import Frames, conform, empty, string_series
from fleetlife.transforms.normalize.shapes.service import with_entry_ages

_INSTALLED, _REMOVED, _USED = pl.col("installed_at"), pl.col("removed_at"), pl.col("used")
_EXIT_AGE = pl.col("entry_age") + _USED
# The surest first.
_BASIS = pl.Enum(["meters", "readings", "uptime", "unknown"])


def follow_units(plan: Plan) -> Frames:
    """The tables of serial numbers. Adds the input `fittings` to the plan."""
    if plan.moves is None:
        return {table: empty(table) for table in (SERIAL_SUMMARY, SERIAL_STINTS, SERIAL_LAWS)}
    fitted = plan.moves.filter(~pl.col("on_shelf"))
    visits = pl.concat(
        [
            _visits(fitted, build_history(batch.fetch(), plan.settings))
            for batch in plan.batches(plan.fleets_of(fitted["asset"]))
        ]
        or [pl.DataFrame(schema=_VISITS)]
    )
    stints = _with_ages(plan.moves, visits)
    plan.inputs["fittings"] = plan.views.holding(_fittings(stints, visits))
    _warn_of_gaps(stints, plan)
    served = stints.filter(~pl.col("on_shelf"))
    return {
        SERIAL_SUMMARY: _summary(stints, plan.settings.timezone),
        SERIAL_STINTS: conform(served, SERIAL_STINTS),
        SERIAL_LAWS: _laws(served, plan.settings.confidence),
    }


_VISITS = pl.Schema(
    {"stint": pl.UInt32(), "fleet": pl.String(), "life_unit": pl.String(), "by_meter": pl.Boolean()}
    | dict.fromkeys(("since", "as_of"), pl.Datetime("us"))
    | dict.fromkeys(("unseen", "used"), pl.Float64())
)


def _visits(moves: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    """Each stint in each window of its host: the life `used`, and the part `unseen` before it."""
    fleets = history.fleets
    windows = history.windows.select(
        "window_id", "fleet_id", "asset", "since", "as_of", "moved_in",
        *(of_fleet(fleets, name) for name in ("fleet", "life_unit", "by_meter")),
    )  # fmt: skip
    rows = (
        moves.select("stint", "asset", _INSTALLED, _REMOVED, named="fleet")
        .join(windows, "asset")
        .filter((pl.col("named") == pl.col("fleet")).fill_null(True))
    )

    def life_by(at: pl.Expr) -> pl.Series:
        # Only a host's first window speaks for the time before it.
        at = pl.max_horizontal(pl.min_horizontal(at, "as_of"), pl.when("moved_in").then("since"))
        return life_since_opening(rows.with_columns(at=at), history)

    began, ended = life_by(_INSTALLED), life_by(_REMOVED)
    rows = rows.with_columns(used=(ended - began).clip(0), unseen=(-began).clip(0))
    return rows.select(_VISITS.names())


def _with_ages(moves: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    is_one_unit = pl.col("life_unit").n_unique() == 1
    by_stint = (
        visits.join(moves.select("stint", _REMOVED), "stint")
        .sort((pl.col("since") <= _REMOVED).fill_null(True), "since", "fleet")
        .group_by("stint")
        .agg(
            pl.col("fleet", "life_unit", "by_meter").last(),
            used=pl.when(~_USED.has_nulls(), is_one_unit).then(_USED.sum().round(6)),
        )
    )
    stints = moves.drop("fleet").join(by_stint, "stint", "left")
    is_stated = pl.col("meter_on").is_not_null() & (
        pl.col("meter_off").is_not_null() | _REMOVED.is_null()
    )
    basis = (
        pl.when("on_shelf").then(None)
        .when(_USED.is_null()).then(pl.lit("unknown"))
        .when(~pl.col("by_meter")).then(pl.lit("uptime"))
        .when(is_stated).then(pl.lit("meters"))
        .otherwise(pl.lit("readings"))
    )  # fmt: skip
    # Hours on one host cannot be added to cycles on another.
    is_mixed = pl.col("life_unit").drop_nulls().n_unique().over("serial") > 1
    stints = stints.with_columns(used=pl.when("on_shelf").then(0.0).when(~is_mixed).then(_USED))
    return with_entry_ages(stints.with_columns(basis=basis.cast(_BASIS)))


def _fittings(stints: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """Each removal and installation under observation, and the units in place as it began."""
    since, as_of = pl.col("since"), pl.col("as_of")
    # A host that was in another fleet meanwhile brings the use that it had there.
    earlier = (_USED.cum_sum() - _USED).over("stint")
    rows = (
        visits.sort("stint", "since")
        .with_columns(before=earlier + pl.col("unseen"))
        .join(stints.filter("is_alone").drop("fleet"), "stint")
        .filter(as_of >= _INSTALLED, (since <= _REMOVED).fill_null(True))
    )
    place = ("fleet", "asset", pl.col("part_mode").alias("mode"))
    age = (pl.col("entry_age") + pl.col("before")).round(6)
    parts = (
        rows.select(
            *place, at=pl.max_horizontal(_INSTALLED, since), kind=pl.lit("fitted"), age=age
        ),
        rows.filter(as_of >= _REMOVED).select(*place, at=_REMOVED, kind=pl.lit("removed")),
    )
    return pl.concat(parts, how="diagonal")


def _warn_of_gaps(stints: pl.DataFrame, plan: Plan) -> None:
    for basis, code, said in (
        ("readings", "stint_meter_estimated", "a meter is missing, so it is taken from the host's "
         "other readings"),
        ("unknown", "stint_age_unknown", "the host's use is not known, or is in another unit of "
         "life. The unit's age is withheld until its next overhaul. Give the host's meter"),
    ):  # fmt: skip
        if (rows := stints.filter(basis=basis)).height:
            message = f"In {counted(rows.height, 'stint')}, of {examples(rows['serial'])}, {said}."
            plan.warnings.append(warning_at_first_row(code, message, None, rows, rows.height))


def _summary(stints: pl.DataFrame, timezone: str) -> pl.DataFrame:
    has_served, overhauled = ~pl.col("on_shelf"), pl.col("overhauled") & _REMOVED.is_not_null()
    is_fitted = (has_served & _REMOVED.is_null()).last()
    day = _INSTALLED.dt.replace_time_zone("UTC").dt.convert_time_zone(timezone).dt.date()
    told = pl.format("{} {}{}", day, "location", pl.format(" ({})", "reason").fill_null(""))
    is_present_life = pl.col("life") == pl.col("life").last()
    rows = stints.group_by("serial", maintain_order=True).agg(
        pl.col("component", "life_unit").drop_nulls().last(),
        pl.when(is_fitted).then(pl.col("fleet", "asset", "location").last()),
        state=pl.when(is_fitted).then(pl.lit("fitted")).otherwise(pl.lit("shelf")),
        since=pl.coalesce(_REMOVED, _INSTALLED).last(),
        age=pl.when(overhauled).then(0.0).otherwise(_EXIT_AGE).last(),
        total_use=pl.when(~_USED.has_nulls()).then(_USED.sum().round(6)),
        basis=pl.when(~overhauled.last()).then(pl.col("basis").filter(is_present_life).max()),
        stints=has_served.sum(),
        failures=pl.sum("failed"),
        overhauls=overhauled.sum(),
        history=told.str.join("; "),
    )
    return conform(rows, SERIAL_SUMMARY)


def _laws(stints: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """Each stint is a life that enters at the age which its unit brought (left truncation)."""
    kind = ("component", "life_unit")
    # A unit that was dead on arrival has no place on a Weibull law.
    lives = stints.filter(_USED > 0, _EXIT_AGE.is_not_null()).sort(*kind, maintain_order=True)
    if lives.is_empty():
        return empty(SERIAL_LAWS)
    lives = lives.with_columns(group=pl.struct(kind).rle_id(), exit_age=_EXIT_AGE)
    age, entry, failed, group = (
        lives[name].to_numpy() for name in ("exit_age", "entry_age", "failed", "group")
    )
    fit = fit_law(Weibull, Sample.of(age, np.where(failed, age, np.inf), group=group, entry=entry))
    figures = bounded_figures(fit, confidence)
    rows = lives.group_by(kind, maintain_order=True).agg(
        units=pl.col("serial").n_unique(), failures=pl.sum("failed")
    )
    columns = {
        name + side: pl.Series(values)
        for name in ("shape", "scale", "b10")
        for side, values in zip(("", "_lower", "_upper"), figures[name], strict=True)
    }
    return conform(rows.with_columns(**columns, status=string_series(fit.status)), SERIAL_LAWS)
