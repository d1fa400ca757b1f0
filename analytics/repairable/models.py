"""Five models of a fleet's failures. Each likelihood is a density of the very same gaps."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from fleetlife.analytics.intervals.textbook import rate_bounds, tail_probability
from fleetlife.analytics.repairable import frailty
from fleetlife.analytics.repairable.histories import Histories
from fleetlife.analytics.repairable.virtual_age import (
    LEAST_LOG_Q,
    VirtualAgeLikelihood,
    VirtualAgeMle,
)

# Simplest first, with the number of parameters.
MODELS = {"constant_rate": 1, "renewal": 2, "power_law": 2, "frailty": 2, "imperfect_repair": 3}
POISSON_MODELS = ("constant_rate", "power_law")
# A model with more parameters is chosen only if its AICc is less by this much.
CLEAR_GAIN = 4.0
_FAILURES_PER_PARAMETER = 3


@dataclass(frozen=True)
class ProcessFit:
    """One model's fit, or the status and reason that say why it has none."""

    model: str
    status: str = "ok"
    reason: str | None = None
    loglik: float = np.nan
    aicc: float = np.nan
    chosen: bool = False
    # Each parameter's estimate, lower bound and upper bound.
    estimates: dict[str, tuple[float, float, float]] = field(default_factory=dict)


def fit_processes(histories: Histories, confidence: float) -> dict[str, ProcessFit]:
    """Fit each of MODELS by maximum likelihood, and choose one by AICc.

    They are the homogeneous Poisson process, the Weibull renewal process, the power-law process
    (Crow, 1974), gamma frailty, and imperfect repair (Kijima, 1989). Gaps must be positive. Bounds
    are two-sided at `confidence`.
    """
    failures = histories.failures
    fits = {
        model: ProcessFit(model, "too_few_failures", f"It needs {_needed(model)} or more failures.")
        for model in MODELS
    }
    if failures >= _needed("constant_rate"):
        fits["constant_rate"] = constant = _constant_rate(histories, confidence)
    if failures >= _needed("frailty"):
        fits["frailty"] = _frailty(histories, constant.loglik, confidence)
        for model, mle in _virtual_age_mles(histories).items():
            fits[model] = _virtual_age(model, mle, histories, confidence)

    for model, size in MODELS.items():
        correction = size * (size + 1) / max(failures - size - 1, 1)
        fits[model] = replace(fits[model], aicc=2 * (size + correction - fits[model].loglik))
    fitted = [fit for fit in fits.values() if fit.status == "ok"]
    if fitted:
        least = min(fit.aicc for fit in fitted)
        close = (fit for fit in fitted if fit.aicc <= least + CLEAR_GAIN)
        best = min(close, key=lambda fit: (MODELS[fit.model], round(fit.aicc - least, 5)))
        fits[best.model] = replace(best, chosen=True)
    return fits


def _needed(model: str) -> int:
    return 1 if model == "constant_rate" else _FAILURES_PER_PARAMETER * MODELS[model]


def _constant_rate(histories: Histories, confidence: float) -> ProcessFit:
    failures, exposure = histories.failures, histories.gap.sum()
    rate, (lower, upper) = failures / exposure, rate_bounds([failures], exposure, confidence)
    estimates = {"rate": (rate, lower[0], upper[0])}
    return ProcessFit("constant_rate", loglik=failures * (np.log(rate) - 1), estimates=estimates)


def _frailty(histories: Histories, constant_loglik: float, confidence: float) -> ProcessFit:
    counts, exposures = histories.counts, histories.exposures
    if len(counts) < 2:
        return ProcessFit("frailty", "too_few_assets", "One asset has no others to differ from.")
    fit, z = frailty.fit_frailty(counts, exposures), special.ndtri(1 - tail_probability(confidence))

    def deviance_margin(log: float) -> float:
        """Half of (the χ² limit − the profile deviance): positive inside the interval."""
        return frailty.profile(counts, exposures, np.exp(log))[0] - fit.gain + z**2 / 2

    least, most = np.log(frailty.VARIANCE_RANGE)
    centre = np.log(fit.variance) if fit.variance else least
    lower, upper = (
        np.exp(optimize.brentq(deviance_margin, centre, end, xtol=1e-3))
        if deviance_margin(end) < 0 < deviance_margin(centre)
        else limit
        for end, limit in ((least, 0.0), (most, np.inf))
    )
    means = fit.rate * exposures
    rate = _wald(np.log(fit.rate), 1 / (means / (1 + fit.variance * means)).sum(), z)
    estimates = {"rate": rate, "frailty_variance": (fit.variance, lower, upper)}
    return ProcessFit("frailty", loglik=constant_loglik + fit.gain, estimates=estimates)


def _virtual_age_mles(histories: Histories) -> dict[str, VirtualAgeMle | None]:
    steady = VirtualAgeLikelihood(histories, steady_start=True)
    ageing = VirtualAgeLikelihood(histories, steady_start=False)
    renewal = steady.maximise(np.array([0, 0, -np.inf]), free_q=False)
    power_law = ageing.maximise(np.zeros(3), free_q=False)
    mles = {"renewal": renewal, "power_law": power_law}
    if histories.failures >= _needed("imperfect_repair"):
        # The likelihood often has a peak towards each end, so the search starts from both.
        slight = np.log(0.1 / histories.counts.max())
        found = [
            steady.maximise(np.append(mle.parameters[:2], log_q), free_q=True)
            for mle, log_q in ((renewal, slight), (power_law, 0.0))
            if mle
        ]
        inside = [mle for mle in found if mle and mle.parameters[2] > LEAST_LOG_Q]
        candidates = [renewal, *inside] if renewal else inside
        mles["imperfect_repair"] = max(
            candidates, key=lambda mle: mle.loglik - 1e-5 * (mle is not renewal), default=None
        )
    return mles


def _virtual_age(
    model: str, mle: VirtualAgeMle | None, histories: Histories, confidence: float
) -> ProcessFit:
    if mle is None:
        why = "The likelihood has no peak, as when the failures come at even intervals."
        return ProcessFit(model, "no_finite_estimate", why)
    (a, log_shape, log_q), covariance = mle.parameters, mle.covariance
    log_unit = np.log(histories.gap.sum() / histories.failures)
    z, shape = special.ndtri(1 - tail_probability(confidence)), np.exp(log_shape)
    slope = np.array([-1, a]) / shape
    estimates = {
        "shape": _wald(log_shape, covariance[1, 1], z),
        "scale": _wald(log_unit - a / shape, slope @ covariance[:2, :2] @ slope, z),
    }
    reason: str | None = None
    if model == "imperfect_repair":
        inside = len(covariance) == 3
        q, lower, upper = _wald(log_q, covariance[2, 2] if inside else np.nan, z)
        estimates["age_kept"] = (q, lower, np.minimum(upper, 1))
        if not inside:
            like = "as good as new" if q < 0.5 else "as bad as old"
            reason = f"Repairs look {like}. age_kept is at its limit, so it has no bounds."
    loglik = mle.loglik - histories.failures * log_unit
    return ProcessFit(model, reason=reason, loglik=loglik, estimates=estimates)


def _wald(log: float, variance: float, z: float) -> tuple[float, float, float]:
    with np.errstate(all="ignore"):
        value, lower, upper = np.exp([log, log - z * variance**0.5, log + z * variance**0.5])
    return value, lower, upper
