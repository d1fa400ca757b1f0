"""The five classical processes, each as a restricted fit of the fleet model's likelihood."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy import optimize

from fleetlife.analytics import thresholds
from fleetlife.analytics.counts import fit_frailty
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.estimates import (
    Fit,
    Structure,
    TimeAtRisk,
    describe,
    fit_structure,
)
from fleetlife.analytics.intensity.likelihood import IntensityLikelihood
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.search import PlannedRenews, starts
from fleetlife.analytics.intervals import Estimate, rate_bounds, z_score

# With the number of parameters of each.
PROCESSES = {"constant_rate": 1, "renewal": 2, "power_law": 2, "frailty": 2, "imperfect_repair": 3}
_OF_CLOCK = {"age": "power_law", "virtual": "imperfect_repair"}
# Beyond this, a sample of the assets gives every parameter to three figures.
_MOST_FAILURES = 250_000
# The profile of Kijima's q often has a peak towards each end, so a grid of ln q comes first.
_LOG_AGES_KEPT = np.log([1e-4, 3e-3, 0.03, 0.15, 0.5, 1.0])
_NO_PEAK = "The likelihood has no peak, as when the failures come at even intervals."


@dataclass(frozen=True)
class ProcessFit:
    """One process's fit, or the status and reason that say why it has none."""

    model: str
    status: str = "ok"
    reason: str | None = None
    loglik: float = np.nan
    estimates: dict[str, Estimate] = field(default_factory=dict)
    # Beyond those of PROCESSES: the level of the lives of unknown age, if there are any.
    extra_parameters: int = 0
    failures: int = 0
    chosen: bool = False

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for the number of failures."""
        size = PROCESSES[self.model] + self.extra_parameters
        return 2 * (size + size * (size + 1) / max(self.failures - size - 1, 1) - self.loglik)


def fit_processes(
    episodes: Episodes, model: IntensityModel | None, confidence: float
) -> dict[str, ProcessFit]:
    """Fit each of PROCESSES, and choose the one that is nearest to the fleet's `model`.

    They are the homogeneous Poisson process, the Weibull renewal process, the power-law process
    (Crow, 1974), gamma frailty, and imperfect repair (Kijima, 1989). Planned work renews what it
    does in `model`, which is None if the fleet has never failed.
    Bounds are two-sided at `confidence`.
    """
    fits = {
        name: ProcessFit(name, "too_few_failures", f"It needs {_needed(name)} or more failures.")
        for name in PROCESSES
    }
    if model is None:
        return fits
    risk, planned = TimeAtRisk(episodes.sample(_MOST_FAILURES)), model.clock.planned_renews
    if risk.failures >= _needed("constant_rate"):
        fits["constant_rate"] = constant = _constant_rate(risk, confidence)
    if risk.failures >= _needed("frailty"):
        fits["frailty"] = _frailty(risk.episodes, constant.loglik, confidence)
        for process, clock in (("renewal", Clock()), ("power_law", Clock("age"))):
            fit = _on_clock(risk, replace(clock, planned_renews=planned))
            fits[process] = _weibull(process, fit, confidence)
    if risk.failures >= _needed("imperfect_repair"):
        ends = {0.0: fits["renewal"], 1.0: fits["power_law"]}
        fits["imperfect_repair"] = _imperfect_repair(risk, planned, ends, confidence)
    nearest = "frailty" if model.frailty_variance or model.groups else "constant_rate"
    nearest = _OF_CLOCK.get(model.clock.name, "renewal") if model.shape else nearest
    chosen = nearest if fits[nearest].status == "ok" else "constant_rate"
    return {
        process: replace(
            fit, failures=risk.failures, chosen=process == chosen and risk.failures > 0
        )
        for process, fit in fits.items()
    }


def _needed(process: str) -> int:
    return (
        1
        if process == "constant_rate"
        else thresholds.FAILURES_PER_PROCESS_PARAMETER * PROCESSES[process]
    )


def _constant_rate(risk: TimeAtRisk, confidence: float) -> ProcessFit:
    failures, life = risk.failures, risk.episodes.life.sum()
    lower, upper = rate_bounds([failures], life, confidence)
    loglik = failures * (np.log(failures / risk.length.sum()) - 1)
    rate = Estimate(failures / life, lower[0], upper[0])
    return ProcessFit("constant_rate", loglik=loglik, estimates={"rate": rate})


def _frailty(episodes: Episodes, constant_loglik: float, confidence: float) -> ProcessFit:
    """Under a constant hazard the likelihood needs only each asset's count and exposure."""
    counts, exposures = map(episodes.by_asset, (episodes.failed.astype(float), episodes.life))
    if len(counts) < 2:
        return ProcessFit("frailty", "too_few_assets", "One asset has no others to differ from.")
    rate, variance, gain = fit_frailty(counts, exposures, confidence)
    estimates = {"rate": rate, "frailty_variance": variance}
    return ProcessFit("frailty", loglik=constant_loglik + gain, estimates=estimates)


def _on_clock(risk: TimeAtRisk, clock: Clock) -> Fit | None:
    """The fit with the least AIC among the readings of the ages at the start."""
    fits = [fit_structure(risk, Structure(*reading)) for reading in starts(risk.episodes, clock)]
    found = (fit for fit in fits if fit)
    return max(found, key=lambda fit: fit.mle.loglik - len(fit.mle.values), default=None)


def _weibull(process: str, fit: Fit | None, confidence: float) -> ProcessFit:
    model = fit and describe(fit, confidence)
    if not (model and model.shape):
        return ProcessFit(process, "no_finite_estimate", _NO_PEAK)
    estimates = {"shape": model.shape, "scale": model.scale}
    extra = int(model.unknown_age_rate is not None)
    return ProcessFit(process, loglik=model.loglik, estimates=estimates, extra_parameters=extra)


def _imperfect_repair(
    risk: TimeAtRisk, planned: PlannedRenews, ends: dict[float, ProcessFit], confidence: float
) -> ProcessFit:
    """Kijima's q by its profile. `ends` are the fits at q = 0 and 1."""
    starts_at: dict[float, dict[str, float]] = {}

    @cache
    def at(log_q: float) -> ProcessFit:
        clock = Clock("virtual", planned, float(np.exp(log_q)))
        structure = Structure(*starts(risk.episodes, clock)[-1])
        # The maximum moves smoothly with q, so the search starts from that of the nearest q.
        nearest = min(starts_at, key=lambda each: abs(each - log_q), default=log_q)
        likelihood = IntensityLikelihood(risk.design(structure), frailty=False)
        mle = likelihood.maximise(starts_at.get(nearest, {})) if likelihood.has_shape else None
        if mle:
            starts_at[log_q] = mle.values
        fit = Fit(risk, structure, likelihood, mle) if mle else None
        return _weibull("imperfect_repair", fit, confidence)

    def loss(fit: ProcessFit) -> float:
        return -fit.loglik if fit.estimates else 1e300

    best = int(np.argmin([loss(at(log_q)) for log_q in _LOG_AGES_KEPT]))
    log_q = _LOG_AGES_KEPT[best]
    if best:
        bounds = _LOG_AGES_KEPT[best - 1], _LOG_AGES_KEPT[min(best + 1, len(_LOG_AGES_KEPT) - 1)]
        with np.errstate(all="ignore"):
            log_q = optimize.minimize_scalar(
                lambda x: loss(at(x)), bounds=bounds, method="bounded", options={"xatol": 0.01}
            ).x
    q, end = min(ends.items(), key=lambda pair: loss(pair[1]))
    if best and loss(at(log_q)) < loss(end) - 1e-3:
        return _with_age_kept(log_q, [at(log_q + step) for step in (-0.05, 0, 0.05)], confidence)
    if not end.estimates:
        return ProcessFit("imperfect_repair", "no_finite_estimate", _NO_PEAK)
    like = "as bad as old" if q else "as good as new"
    return replace(
        end,
        model="imperfect_repair",
        reason=f"Repairs look {like}. age_kept is at its limit, so it has no bounds.",
        estimates=end.estimates | {"age_kept": Estimate(q, np.nan, np.nan)},
    )


def _with_age_kept(log_q: float, fits: list[ProcessFit], confidence: float) -> ProcessFit:
    """Bounds from the profile's curvature, given fits at ln q and 0.05 to either side."""
    below, peak, above = fits
    curvature = (2 * peak.loglik - below.loglik - above.loglik) / 0.05**2
    if not curvature > 1e-3:
        unbounded = {"age_kept": Estimate(np.exp(log_q), 0.0, 1.0)}
        return replace(peak, estimates=peak.estimates | unbounded)
    margin = z_score(confidence) / np.sqrt(curvature)
    q = Estimate.of_log(log_q, margin)
    estimates = {"age_kept": q._replace(upper=min(q.upper, 1.0))}
    for name, (value, _, upper) in peak.estimates.items():
        slope = np.log(above.estimates[name].value / below.estimates[name].value) / 0.1
        estimates[name] = Estimate.of_log(
            np.log(value), np.hypot(np.log(upper / value), slope * margin)
        )
    return replace(peak, estimates=estimates)
