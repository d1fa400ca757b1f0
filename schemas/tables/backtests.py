"""Tables that score forecasts against what then happened."""

from fleetlife.schemas.tables.model import FLEET, Table, flag, instant, integer, number, text

_UNIT = "the metric's"
_ORIGIN = instant("origin", "When the forecast starts. It uses nothing later.")
_HORIZON = integer("horizon_days", "How far past the origin the forecast reaches.", "days")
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
        number(
            "weight",
            "Its share of the forecast, earned at earlier origins. Where the fleet model fits, "
            "it takes the weights of renewal, asset_rates and trend.",
        ),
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

TABLES = (BACKTESTS, BACKTEST_SCORES, FORECAST_MODELS, ISSUED_FORECASTS)
