"""Tables of what is expected after the end of the log."""

from fleetlife.schemas.tables.model import (
    ASSET,
    FLEET,
    Column,
    Table,
    flag,
    instant,
    integer,
    number,
    text,
)

_METRIC_UNIT = "failures, h, share or currency"
_HORIZON = integer("horizon_days", "How far past the origin the forecast reaches.", "days")


def _band(name: str, meaning: str) -> tuple[Column, ...]:
    figures = {"mean": "Mean", "p10": "10th percentile", "p50": "Median", "p90": "90th percentile"}
    return tuple(number(f"{name}_{end}", f"{what} of {meaning}.") for end, what in figures.items())


FORECASTS = Table(
    "forecasts",
    "One metric of one fleet, from the origin to one horizon.",
    (
        FLEET,
        _HORIZON,
        text("metric", "failures, down_hours, availability, operational_readiness or cost."),
        instant("origin", "When the forecast starts: the end of the fleet's observation."),
        text("status", "ok, or why there is no forecast."),
        text("reason", "Why there is no forecast, or a caution about it, as a sentence."),
        number("mean", "The mean over the replicates.", _METRIC_UNIT),
        number("p10", "The 10th percentile: the low end of the 80% band.", _METRIC_UNIT),
        number("p50", "The median.", _METRIC_UNIT),
        number("p90", "The 90th percentile: the high end of the 80% band.", _METRIC_UNIT),
        number("monte_carlo_error", "The standard error of mean due to simulation.", _METRIC_UNIT),
        text("model", "The model; for a model average, its leading models with their weights."),
        integer("assets", "Assets in service at the origin."),
        integer("replicates", "The number of Monte Carlo replicates."),
    ),
)

FORECAST_CURVES = Table(
    "forecast_curves",
    "One step of one fleet's forecast: about a week long up to 90 days, and a month after.",
    (
        FLEET,
        integer("days_ahead", "When the step ends, counted from the origin.", "days"),
        instant("ends_at", "When the step ends."),
        *_band("failures", "the failures from the origin to ends_at"),
        *_band("availability", "up ÷ (up + down) within the step"),
        *_band("readiness", "the share of assets up at ends_at, then free of failure for τ"),
        integer("replicates", "The number of Monte Carlo replicates that reach this step."),
    ),
)

FORECAST_CHANCES = Table(
    "forecast_chances",
    "One fleet with a downtime forecast, at one horizon.",
    (
        FLEET,
        _HORIZON,
        number("availability_target", "The target from the settings."),
        number("chance_of_target", "Chance that availability over the horizon meets the target."),
        integer("assets", "Assets still in service at the horizon."),
        integer("assets_needed", "k, from the settings."),
        number("chance_enough_up", "Chance that k or more are neither down nor in planned work."),
        number("chance_enough_ready", "Chance that k or more also get through the mission."),
        integer("assets_up_90", "At least this many are up at the horizon, with 90% certainty."),
        integer("assets_ready_90", "At least this many are ready then, with 90% certainty."),
        integer("replicates", "The number of Monte Carlo replicates."),
    ),
)

_CAUTION = text("reason", "A caution about the figures, as a sentence.")

MODE_FORECASTS = Table(
    "mode_forecasts",
    "One metric of one failure mode of a repairable fleet, from the origin to one horizon.",
    (
        FLEET,
        text("mode", "The failure mode; NULL for all failures outside the modes with a model."),
        _HORIZON,
        text("metric", "failures, or down_hours: the downtime that those failures cause by then."),
        number("mean", "The mean over the replicates.", "failures or h"),
        number("p10", "The 10th percentile: the low end of the 80% band.", "failures or h"),
        number("p50", "The median.", "failures or h"),
        number("p90", "The 90th percentile: the high end of the 80% band.", "failures or h"),
        _CAUTION,
    ),
)

SPARES = Table(
    "spares",
    "One failure mode of one fleet, from the origin to one horizon, at one spare a failure.",
    (
        FLEET,
        _HORIZON,
        text("mode", "The failure mode; NULL for rarer and unnamed modes together."),
        integer("past_failures", "Failures of this mode in the log."),
        number("expected_failures", "The mean number expected by the horizon."),
        number("service_level", "The wanted chance of not running out, from the settings."),
        integer("spares", "The least stock that lasts to the horizon with that chance."),
        _CAUTION,
    ),
)

ASSET_RISKS = Table(
    "asset_risks",
    "One asset in service, in a fleet with a forecast.",
    (
        FLEET,
        ASSET,
        text("state", "At the origin: up, down or planned."),
        number("age", "Its age at the origin; with age_known false, the part seen.", "life unit"),
        flag("age_known", "Whether the start of its current lifetime is known."),
        number("failure_chance_30d", "The chance of at least one failure in the next 30 days."),
        integer("rank", "Its place in the fleet by that chance, from 1; ties share a place."),
        _CAUTION,
    ),
    keeps_history=False,
)

TABLES = (FORECASTS, FORECAST_CURVES, FORECAST_CHANCES, MODE_FORECASTS, SPARES, ASSET_RISKS)
