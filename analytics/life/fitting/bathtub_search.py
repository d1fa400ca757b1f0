"""Which groups are worth a search for a bathtub, and where that search begins."""

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.fitting.likelihood import Likelihood
from fleetlife.analytics.life.fitting.optimiser import maximise
from fleetlife.analytics.life.laws import Bathtub, Weibull
from fleetlife.analytics.life.sample import Sample

# Age bands, as shares of a group's greatest age.
_EDGES = np.array([0, 0.01, 0.04, 0.15, 0.3, 0.45, 0.6, 0.8, 1])
# Both the fall and the rise must reach this many standard errors.
_CRITICAL_Z = 2.0
# The gain in log-likelihood over one Weibull at which AIC breaks even.
_WORTH_TWO_PARAMETERS = 2.0


def bathtub_start(sample: Sample, wanted: Flags) -> Bathtub:
    """A rough fit to the lives of known age, which is cheap; NaN where they show no bathtub."""
    logs = _guess(sample).logs()
    logs[~wanted] = np.nan
    tried = ~np.isnan(logs[:, 1])
    if tried.any():
        likelihood = Likelihood.of(sample).of_known_ages().subset(tried)
        rough = maximise(
            likelihood, Bathtub.from_logs(logs[tried]), 0.02, Bathtub.most_newton_steps
        )
        law = Bathtub.from_logs(rough.logs)
        plain = Weibull.resembling_exponential((sample.exposure / sample.failures)[tried])
        single = Weibull.from_logs(
            maximise(likelihood, plain, 0.02, Bathtub.most_newton_steps).logs
        )
        gain = likelihood(law) - likelihood(single)
        found = rough.converged & law.is_plausible() & (gain > _WORTH_TWO_PARAMETERS)
        logs[tried] = np.where(found[:, None], rough.logs, np.nan)
    return Bathtub.from_logs(logs)


def _guess(sample: Sample) -> Bathtub:
    """A first guess for each group whose hazard clearly falls and then rises; NaN for the rest."""
    known = sample if sample.age_known.all() else sample.rows(sample.age_known)
    oldest = known.greatest(known.midpoint)
    with np.errstate(all="ignore"):
        failures, exposure = _by_band(known, oldest)
        early, late = np.triu_indices(len(_EDGES) - 2, 1)
        # Every way of cutting the bands into youth, middle age and old age.
        totals = np.cumsum([failures, exposure], axis=2)
        young, middle, old = totals[..., early], totals[..., late], totals[..., -1:]
        middle, old = middle - young, old - middle
        z_score = np.minimum(_rate_difference_z(young, middle), _rate_difference_z(old, middle))
        shows = (np.nan_to_num(z_score) > _CRITICAL_Z).any(axis=1)

        hazard = np.cumsum(np.where(exposure > 0, failures / exposure, 0) * np.diff(_EDGES), axis=1)
        # The early risk takes the failures of the first three bands, and the late one the rest.
        shape, late_shape, youth = 0.6, 4.0, np.maximum(hazard[:, 2], 1e-3 * hazard[:, -1])
        scale = _EDGES[3] / youth ** (1 / shape)
        remainder = np.maximum(hazard[:, -1] - scale**-shape, hazard[:, -1] / 3)
        unit = np.where(shows, oldest, np.nan)
        return Bathtub(
            np.full_like(unit, shape),
            scale * unit,
            np.full_like(unit, late_shape),
            unit / remainder ** (1 / late_shape),
        )


def _by_band(sample: Sample, oldest: Floats) -> tuple[Floats, Floats]:
    """Failures and exposure, by group and band; exposure is in units of the greatest age."""
    bands = len(_EDGES) - 1

    def tally(rows: Sample, ages: Floats) -> tuple[Floats, Floats]:
        share = np.nan_to_num(ages / oldest[rows.group])
        # The nudge keeps an age on an edge in one band, whatever the unit.
        band = np.searchsorted(_EDGES[1:-1] + 1e-9, share)

        def total(weights: Floats) -> Floats:
            sums = np.bincount(rows.group * bands + band, weights, rows.groups * bands)
            return sums.reshape(-1, bands).astype(float)

        ended = total(rows.count)
        passed = ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1)
        within = total(rows.count * share) - ended * _EDGES[:-1]
        return total(rows.count * rows.failed), within + passed * np.diff(_EDGES)

    failures, exposure = tally(sample, sample.midpoint)
    late = sample.rows(sample.entry > 0)
    return failures, exposure - tally(late, late.entry)[1]


def _rate_difference_z(first: Floats, second: Floats) -> Floats:
    """By how many standard errors one (failures, exposure) pair's rate exceeds another's."""
    failures, share = first[0] + second[0], first[1] / (first[1] + second[1])
    return (first[0] - failures * share - 0.5) / np.sqrt(failures * share * (1 - share))
