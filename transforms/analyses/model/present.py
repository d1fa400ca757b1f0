"""Each fleet's MTBF now, its calendar factor day by day, and its model's warnings."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.intensity.figures import in_service, present_mtbf
from fleetlife.analytics.intensity.model import CalendarFactor, calendar_factor
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.fleet_models import CALENDAR_FACTORS, FLEET_NOW
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.wording import Units
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.disputes import model_warnings
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of, warnings_frame

_DWINDLES = (
    "The log ends with under a tenth of its usual rate of failures, which more often means missing "
    "records than a cure, so `mtbf_now` is withheld. If records are missing, set `as_of` to the "
    "date of the fall. If the fall is real, set `since` to it."
)


def mtbf_now(fleet: Modelled, confidence: float) -> Estimate | None:
    """The MTBF at `as_of`, or where the log stops being complete. None if it is `mtbf`.

    Where a rival reading of the log stands, the bounds take in the log as it was recorded too.
    """
    subject, episodes = fleet.subject, fleet.subject.reported
    ends_at_records = subject.indices["window_rule"] == "asset" or subject.coverage.to_last
    serving = in_service(episodes, ends_at_records=ends_at_records)
    is_whole = episodes is subject.episodes
    present = present_mtbf(fleet.model, episodes, serving, confidence, always=not is_whole)
    before = fleet.model.as_recorded
    if present is None or before is None or before.calendar.dwindles:
        return present
    recorded = mtbf_now(fleet.as_recorded, confidence)
    other = recorded.value if recorded else subject.indices["mtbf"]
    return Estimate(present.value, min(present.lower, other), max(present.upper, other))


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


def _present_rates(inputs: Inputs) -> Frames:
    whole = inputs[FLEET_INDICES].filter("repairable")
    rows = {row[0]: row for row in whole.select("fleet", "mtbf", "mtbf_lower", "mtbf_upper").rows()}
    factors = [pl.DataFrame(schema=schema_of(CALENDAR_FACTORS))]
    warnings: list[RunWarning] = []
    for name, models in groupby(modelled(inputs), lambda each: each.subject.fleet):
        fleet, *_ = subjects = list(models)
        calendar, units = (
            fleet.model.calendar,
            Units(fleet.subject.indices, inputs.settings.timezone),
        )
        warnings += (found for each in subjects for found in model_warnings(each, subjects, units))
        present = mtbf_now(fleet, inputs.settings.confidence)
        if (
            present
            and calendar.steps
            and present.value > thresholds.THIN_LOG_RATIO * fleet.subject.indices["mtbf"]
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
