"""Each fleet's MTBF now, and its calendar factor day by day."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.intensity.figures import in_service, present_mtbf
from fleetlife.analytics.intensity.model import CalendarFactor, calendar_factor
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.fleet_models import CALENDAR_FACTORS, FLEET_NOW
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.model.subjects import Modelled, Subject
from fleetlife.transforms.frames import conform, schema_of, warnings_frame

_DWINDLES = (
    "The log ends with under a tenth of its usual rate of failures, which more often means missing "
    "records than a cure, so `mtbf_now` is withheld. If records are missing, set `as_of` to the "
    "date of the fall. If the fall is real, set `since` to it."
)


def mtbf_now(fleet: Modelled, confidence: float) -> Estimate | None:
    """The MTBF at `as_of`, or before a silence. None if it is the whole window's `mtbf`."""
    subject, episodes = fleet.subject, fleet.subject.reported
    serving = in_service(episodes, ends_at_records=subject.indices["window_rule"] == "asset")
    present = present_mtbf(fleet.model, episodes, serving, confidence)
    if present or episodes is subject.episodes or not subject.indices["mtbf"]:
        return present
    share = episodes.life.sum() / subject.episodes.life.sum()
    return Estimate(*(share * each for each in Estimate.of_row(subject.indices, "mtbf")))


def _factor_rows(fleet: Modelled) -> pl.DataFrame:
    calendar, indices = fleet.model.calendar, fleet.subject.indices
    days = np.arange((indices["as_of"] - indices["since"]).days + 1)
    in_shock = np.zeros(len(days), bool)
    for shock in calendar.shocks:
        in_shock[max(int(shock.day_from), 0) : int(shock.day_to) + 1] = True
    rows = {
        "fleet": fleet.subject.fleet,
        "started_at": np.datetime64(indices["since"], "us") + days.astype("timedelta64[D]"),
        "level": calendar_factor(replace(calendar, season=None), days + 0.5),
        "season": calendar_factor(CalendarFactor(season=calendar.season), days + 0.5),
        "in_shock": in_shock,
    }
    return conform(pl.DataFrame(rows), CALENDAR_FACTORS)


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
        if (
            present
            and calendar.steps
            and present.value > thresholds.MOST_MTBF_GAIN * fleet.subject.indices["mtbf"]
        ):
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
