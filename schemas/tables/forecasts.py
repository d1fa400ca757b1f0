"""Tables of what is expected after the end of the log, and of how past forecasts scored."""

from fleetlife.schemas.tables.capacity import CAPACITY_OPTIONS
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
    "The demand of one failure mode of one fleet, up to one horizon, at one spare a failure. It "
    "leaves out planned work and supply: stock_plans says what to hold.",
    (
        FLEET,
        _HORIZON,
        text("mode", "The failure mode; NULL for rarer and unnamed modes together."),
        integer("past_failures", "Failures of this mode in the log."),
        number("expected_failures", "The mean number expected by the horizon."),
        number("service_level", "The wanted chance of not running out, from the settings."),
        integer("spares", "The demand that is not exceeded, with that chance."),
        flag(
            "is_known_part",
            "Whether the mode has costs or stock in the settings, or replacements in the log. If "
            "not, it may name no part, and spares is only a limit on its failures.",
        ),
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
        number(
            "age",
            "Its age on the model's clock, or else the part seen.",
            "life unit",
        ),
        flag("age_known", "Whether the whole of that age is known."),
        number("failure_chance_30d", "The chance of at least one failure in the next 30 days."),
        integer("rank", "Its place in the fleet by that chance, from 1; ties share a place."),
        _CAUTION,
    ),
    keeps_history=False,
)

TABLES = (
    FORECASTS,
    FORECAST_CURVES,
    FORECAST_CHANCES,
    MODE_FORECASTS,
    SPARES,
    ASSET_RISKS,
    CAPACITY_OPTIONS,
)


_UNIT = "the metric's"
_ORIGIN = instant("origin", "When the forecast starts. It uses nothing later.")
_METRIC = text("metric", "failures, down_hours or cost.")
_PERCENTILES = {"p10": "10th percentile", "p50": "median", "p90": "90th percentile"}
_FORECAST = (
    number("mean", "The forecast's mean.", _UNIT),
    *(number(name, f"The forecast's {what}.", _UNIT) for name, what in _PERCENTILES.items()),
)
_LOSS = "Pinball loss, averaged over p10, p50 and p90; less is better."

BACKTESTS = Table(
    "backtests",
    "One metric of one fleet, as it would have been forecast from a past origin to one horizon.",
    (
        FLEET,
        _ORIGIN,
        _HORIZON,
        _METRIC,
        number("actual", "What then happened.", _UNIT),
        *_FORECAST,
        *(
            number(
                f"baseline_{name}", f"The {what} of a Poisson flow at the last year's rate.", _UNIT
            )
            for name, what in _PERCENTILES.items()
        ),
        text("model", "The model with most weight at the origin."),
        text("fingerprint", "A digest of all that the forecast rests on; a change replays it."),
    ),
)

BACKTEST_SCORES = Table(
    "backtest_scores",
    "One metric of one fleet at one horizon, over all its backtests.",
    (
        FLEET,
        _HORIZON,
        _METRIC,
        integer("origins", "How many backtests were scored."),
        number("coverage", "The share that fell from p10 to p90, ends included; 0.8 is right."),
        number("pinball_loss", _LOSS, _UNIT),
        number("baseline_coverage", "The coverage of the trailing-year Poisson baseline."),
        number("baseline_pinball_loss", "The baseline's pinball loss.", _UNIT),
        number("loss_ratio", "pinball_loss ÷ baseline_pinball_loss; under 1 beats the baseline."),
    ),
)

FORECAST_MODELS = Table(
    "forecast_models",
    "One model of one fleet's present forecast.",
    (
        FLEET,
        text("model", "constant, asset_rates, trend, renewal, or a level with its memory in days."),
        number("weight", "Its share of the forecast of the total, earned at earlier origins."),
    ),
)

ISSUED_FORECASTS = Table(
    "issued_forecasts",
    "One forecast as it was first issued, with its score once its horizon has passed.",
    (
        FLEET,
        _ORIGIN,
        _HORIZON,
        text("metric", "failures, down_hours, availability or cost."),
        integer("run_id", "The run that issued it."),
        *_FORECAST,
        text("model", "The model; for a model average, its leading models with their weights."),
        number("actual", "What then happened; NULL until the horizon has passed.", _UNIT),
        flag("in_band", "Whether actual lies from p10 to p90, ends included."),
        number("pinball_loss", _LOSS, _UNIT),
    ),
    keeps_history=False,
)

BACKTEST_TABLES = (BACKTESTS, BACKTEST_SCORES, FORECAST_MODELS, ISSUED_FORECASTS)
