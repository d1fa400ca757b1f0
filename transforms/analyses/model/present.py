"""Each fleet's MTBF now, and its calendar factor day by day."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.intensity.figures import present_mtbf
from fleetlife.analytics.intensity.model import CalendarFactor, calendar_factor
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.present import CALENDAR_FACTORS, FLEET_NOW
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.model.subjects import Modelled, Subject
from fleetlife.transforms.frames import conform, schema_of, warnings_frame

# Where an asset's window ends at its last record, it has left only if its silence since then is
# this many of the fleet's mean gaps. An average one in service is silent so long 1 time in 20.
_GAPS_TO_LEAVE = 3
# An MTBF now of so many times the whole window's is more often a dying log than a cure.
_TOO_GOOD = 10
_DWINDLES = (
    "The log ends with under a tenth of its usual rate of failures, which more often means missing "
    "records than a cure, so `mtbf_now` is withheld. If records are missing, set `as_of` to the "
    "date of the fall. If the fall is real, set `since` to it."
)


def mtbf_now(fleet: Modelled, confidence: float) -> Estimate | None:
    """The MTBF at `as_of`, or before a silence. None if it is the whole window's `mtbf`."""
    subject, episodes = fleet.subject, fleet.subject.reported
    present = present_mtbf(fleet.model, episodes, _in_service(subject), confidence)
    if present or episodes is subject.episodes or not subject.indices["mtbf"]:
        return present
    share = episodes.life.sum() / subject.episodes.life.sum()
    return Estimate(*(share * subject.indices[f"mtbf{end}"] for end in ("", "_lower", "_upper")))


def _in_service(subject: Subject) -> Flags:
    episodes = subject.reported
    left = episodes.day_to[episodes.last]
    allowed = 1.0
    if subject.indices["window_rule"] == "asset":
        days = (left - episodes.day_from[episodes.first]).sum()
        allowed += _GAPS_TO_LEAVE * days / max(episodes.failed.sum(), 1)
    # Without dates, every asset counts.
    return ~(left.max() - left > allowed)


def _factor_rows(fleet: Modelled) -> pl.DataFrame:
    calendar, indices = fleet.model.calendar, fleet.subject.indices
    days = np.arange((indices["as_of"] - indices["since"]).days + 1)
    in_shock = np.zeros(len(days), bool)
    for shock in calendar.shocks:
        in_shock[max(int(shock.day_from), 0) : int(shock.day_to) + 1] = True
    rows = pl.DataFrame(
        {
            "day": days,
            "level": calendar_factor(replace(calendar, season=None), days + 0.5),
            "season": calendar_factor(CalendarFactor(season=calendar.season), days + 0.5),
            "in_shock": in_shock,
        }
    ).with_columns(
        fleet=pl.lit(fleet.subject.fleet), started_at=indices["since"] + pl.duration(days="day")
    )
    return conform(rows, CALENDAR_FACTORS)


def _break_warnings(subject: Subject) -> Iterator[RunWarning]:
    for start, end in subject.reported.breaks:
        first = subject.indices["since"] + timedelta(days=start)
        yield RunWarning(
            "break_in_log",
            f"There is no record in the {end - start:,} days from about {first:%Y-%m-%d}, which is "
            "too long for chance. The model and `mtbf_now` leave that time out, but MTBF and "
            "availability count it as free of failures. Load any missing records.",
            subject.fleet,
        )


def _present_rates(inputs: Inputs) -> Frames:
    fleets = [each for each in modelled(inputs) if each.subject.mode is None]
    whole = inputs[FLEET_INDICES].filter("repairable")
    rows = {row[0]: row for row in whole.select("fleet", "mtbf", "mtbf_lower", "mtbf_upper").rows()}
    factors = [pl.DataFrame(schema=schema_of(CALENDAR_FACTORS))]
    warnings: list[RunWarning] = []
    for fleet in fleets:
        name, calendar = fleet.subject.fleet, fleet.model.calendar
        warnings += _break_warnings(fleet.subject)
        present = mtbf_now(fleet, inputs.settings.confidence)
        if present and calendar.steps and present.value > _TOO_GOOD * fleet.subject.indices["mtbf"]:
            del rows[name]
            warnings.append(RunWarning("records_dwindle", _DWINDLES, name))
        elif present:
            rows[name] = (name, *present)
        if calendar.steps or calendar.drift or calendar.season or calendar.shocks:
            factors.append(_factor_rows(fleet))
    return {
        FLEET_NOW: pl.DataFrame(list(rows.values()), schema_of(FLEET_NOW), orient="row"),
        CALENDAR_FACTORS: pl.concat(factors),
        WARNINGS: warnings_frame(warnings),
    }


PRESENT_RATES = Analysis(
    _present_rates, reads=MODEL_READS, writes=(FLEET_NOW, CALENDAR_FACTORS, WARNINGS)
)
