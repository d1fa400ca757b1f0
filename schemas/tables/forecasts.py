"""Tables of what is expected after the end of the log."""

from fleetlife.schemas.tables.model import FLEET, Table, instant, integer, number, text

_METRIC_UNIT = "failures, h or share"

FORECASTS = Table(
    "forecasts",
    "One metric of one fleet, from the origin to one horizon.",
    (
        FLEET,
        integer("horizon_days", "How far past the origin the forecast reaches.", "days"),
        text("metric", "failures, down_hours or availability, over the whole horizon."),
        instant("origin", "When the forecast starts: the end of the fleet's observation."),
        text("status", "ok, or why there is no forecast."),
        text("reason", "Why there is no forecast, or a caution about it, as a sentence."),
        number("mean", "The mean over the replicates.", _METRIC_UNIT),
        number("p10", "The 10th percentile: the low end of the 80% band.", _METRIC_UNIT),
        number("p50", "The median.", _METRIC_UNIT),
        number("p90", "The 90th percentile: the high end of the 80% band.", _METRIC_UNIT),
        number("monte_carlo_error", "The standard error of mean due to simulation.", _METRIC_UNIT),
        text("model", "The law that lives were drawn from: exponential, weibull or empirical."),
        integer("assets", "Assets in service at the origin."),
        integer("replicates", "How many futures were simulated."),
    ),
)
