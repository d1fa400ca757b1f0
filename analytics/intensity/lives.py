"""What a fleet's model says of a life: its law, mean and B10, over all of the fleet's assets."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import Estimate, IntensityModel
from fleetlife.analytics.intensity.prediction import asset_factors

# Quantiles of the assets' factors that stand for them all.
_MOST_FACTORS = 500


class LifeFigures(NamedTuple):
    """In the life unit, at the end of observation, without repeat failures and shocks."""

    scale: float
    mttf: Estimate
    b10: Estimate


def life_figures(model: IntensityModel, episodes: Episodes, confidence: float) -> LifeFigures:
    """The figures of lives that begin as new and run to failure, with Wald bounds on their logs.

    B10 is the age by which a tenth of the assets fail. The mean is over lives, so an asset that
    fails often counts more, as it does in MTBF; `scale` is that of the Weibull law with this mean.
    """
    factors = asset_factors(model, episodes)
    levels = (np.arange(_MOST_FACTORS) + 0.5) / _MOST_FACTORS
    each = np.quantile(factors.own * factors.group, levels, method="inverted_cdf")
    shape = model.shape.value if model.shape else 1.0

    def beyond_a_tenth(log_hazard: float) -> float:
        return float(0.9 - np.exp(-each * np.exp(log_hazard)).mean())

    log_hazard = optimize.brentq(beyond_a_tenth, -200, 200)
    pace = each ** (1 / shape)
    scale = model.scale.value / pace.mean()

    def bounded(value: float, slope: float) -> Estimate:
        """`slope` is the change of ln `value` with ln shape."""
        if model.shape is None:
            return Estimate(*(value * bound / model.scale.value for bound in model.scale))
        gradient = np.array([slope, 1.0])
        error = np.sqrt(max(gradient @ np.array(model.covariance) @ gradient, 0.0))
        with np.errstate(over="ignore"):
            margin = np.exp(special.ndtri((1 + confidence) / 2) * error)
        return Estimate(value, value / margin, value * margin)

    mean_slope = np.average(np.log(each), weights=pace) - special.digamma(1 + 1 / shape)
    return LifeFigures(
        scale,
        mttf=bounded(scale * special.gamma(1 + 1 / shape), mean_slope / shape),
        b10=bounded(model.scale.value * np.exp(log_hazard / shape), -log_hazard / shape),
    )
