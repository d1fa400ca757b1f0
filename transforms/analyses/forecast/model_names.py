"""A forecast's models, in words for a reader who has not met their names."""

from itertools import compress

from fleetlife.analytics.backtest.rates import SMOOTHING_MODELS
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL, RENEWAL
from fleetlife.transforms.analyses.forecast.inputs import EMPIRICAL, FleetInputs

# A model after the first is named only if it has this much weight.
_NAMED_WEIGHT = 0.1
_POISSON_MODELS = {
    "constant": "the long-run failure rate",
    "asset_rates": "each asset's own failure rate",
    "trend": "the trend in the failure rate",
} | {
    name: f"the {'seasonal ' * seasonal}failure rate of about the last {days} days"
    for name, (days, seasonal, _) in SMOOTHING_MODELS.items()
}
_LAWS = {"weibull": "Weibull", EMPIRICAL: "observed"}


def model_name(fleet: FleetInputs) -> str:
    """The one model, or the leading models of an ensemble with their weights."""
    law = str(fleet.law)
    words = _POISSON_MODELS | {
        RENEWAL: f"the assets' ages under the {_LAWS.get(law, law)} life law",
        FLEET_MODEL: "the fleet model",
    }
    if fleet.weights.keys() != {FLEET_MODEL} and any(fleet.leads):
        led = [s.mode or "other failures" for s in compress(fleet.sources, fleet.leads)]
        return f"the fleet model for {', '.join(led)}; for the rest, {_blend(fleet, words)}"
    return _blend(fleet, words)


def _blend(fleet: FleetInputs, words: dict[str, str]) -> str:
    ranked = sorted(fleet.weights.items(), key=lambda item: (-item[1], item[0]))
    named = [(words.get(model, model), weight) for model, weight in ranked]
    if f"{named[0][1]:.0%}" == "100%":
        return named[0][0]
    leading = [named[0], *(pair for pair in named[1:3] if pair[1] >= _NAMED_WEIGHT)]
    parts = [f"{name} ({weight:.0%})" for name, weight in leading]
    *first, last = [*parts, "other models"] if len(leading) < len(named) else parts
    return f"{', '.join(first)} and {last}"
