"""Weibull fits of simulated lives beside SurPyval, lifelines and SciPy. Needs the `bench` extra.

Times are CPU seconds, from plain arrays to the result. It fails if the estimates disagree.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import lifelines
import numpy as np
import surpyval
from scipy import stats

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.figures import bounded_figures
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.goodness.assessment import assess_fit
from fleetlife.analytics.life.goodness.statistics import TESTS
from fleetlife.analytics.life.laws import Weibull
from fleetlife.analytics.life.sample import Sample

CONFIDENCE = 0.9
PEER_FLEETS = 20
# SciPy gets as many replicates as our test ever draws.
REPLICATES = 199
REPEATS = 3
# The peers' own searches stop at about this relative error.
AGREEMENT = 1e-3


def _ours(ages: Floats, failed: Flags) -> Floats:
    """Shape and scale with their bounds, for each row of the arrays."""
    fleets, size = ages.shape
    group = np.repeat(np.arange(fleets), size) if fleets > 1 else 0
    sample = Sample.of(ages.ravel(), np.where(failed, ages, np.inf).ravel(), group=group)
    figures = bounded_figures(fit_law(Weibull, sample), CONFIDENCE)
    return np.array([*figures["shape"], *figures["scale"]]).T


def _surpyval(ages: Floats, failed: Flags) -> list[float]:
    model = surpyval.Weibull.fit(ages, c=(~failed).astype(int))
    shape, scale = (model.param_cb(name, alpha_ci=1 - CONFIDENCE) for name in ("beta", "alpha"))
    return [model.beta, *shape, model.alpha, *scale]


def _lifelines(ages: Floats, failed: Flags) -> list[float]:
    # Its bounds are symmetric about the estimate, so they are not compared.
    model = lifelines.WeibullFitter(alpha=1 - CONFIDENCE).fit(ages, failed)
    return [model.rho_, np.nan, np.nan, model.lambda_, np.nan, np.nan]


def _scipy(ages: Floats, failed: Flags) -> list[float]:
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(ages, ~failed), floc=0
    )
    return [shape, np.nan, np.nan, scale, np.nan, np.nan]


PEERS = {"SurPyval": _surpyval, "lifelines": _lifelines, "SciPy": _scipy}


def _timed(job: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of REPEATS runs, and the result. The same rule times every library."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return min(times), result


def _fits(fleets: int, size: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    life, limit = 100 * rng.weibull(1.7, (fleets, size)), rng.uniform(0, 300, (fleets, size))
    ages, failed = np.minimum(life, limit), life <= limit
    seconds = {}
    seconds["fleetlife"], ours = _timed(lambda: _ours(ages, failed))
    some = min(fleets, PEER_FLEETS)
    for name, peer in PEERS.items():
        spent, theirs = _timed(partial(_each, peer, ages[:some], failed[:some]))
        seconds[name], given = spent * fleets / some, ~np.isnan(theirs)
        np.testing.assert_allclose(ours[:some][given], theirs[given], AGREEMENT, err_msg=name)
    return seconds


def _each(peer: Callable[[Floats, Flags], list[float]], ages: Floats, failed: Flags) -> Floats:
    return np.array([peer(*fleet) for fleet in zip(ages, failed, strict=True)])


def _bootstrap(size: int) -> dict[str, float]:
    """The test of fit as a run makes it, beside SciPy's bootstrap, which takes complete samples."""
    ages = 100 * np.random.default_rng(0).weibull(1.7, size)

    def test() -> Any:
        fit = fit_law(Weibull, Sample.of(ages, ages))
        return assess_fit(fit, lambda _: np.random.default_rng(1))

    our_time, ours = _timed(test)
    known = {"known_params": {"loc": 0}, "n_mc_samples": REPLICATES, "rng": 1}
    their_time, theirs = _timed(lambda: stats.goodness_of_fit(stats.weibull_min, ages, **known))
    column = TESTS.index("anderson_darling")
    np.testing.assert_allclose(ours.statistic[0, column], theirs.statistic, AGREEMENT)
    # Three standard errors of the difference between two simulated p-values.
    error = np.sqrt(1 / REPLICATES + 1 / ours.replicates[0, column]) / 2
    np.testing.assert_allclose(ours.p_value[0, column], theirs.pvalue, atol=3 * error)
    return {"fleetlife": our_time, "SciPy": their_time}


def main() -> None:
    jobs = [
        (
            f"1,000 fleets of 200 (peers scaled from {PEER_FLEETS} fleets)",
            500,
            partial(_fits, 1000, 200),
        ),
        ("one fleet of 1,000,000", 30, partial(_fits, 1, 1_000_000)),
        ("fit and test of fit, 200 lives", 100, partial(_bootstrap, 200)),
    ]
    names = ["fleetlife", *PEERS]
    print("| Job |", " | ".join(names), "| Against the fastest | Target |")
    print("|---" * (len(names) + 3) + "|")
    for title, target, job in jobs:
        seconds = job()
        ratio = min(seconds[name] for name in PEERS if name in seconds) / seconds["fleetlife"]
        cells = [f"{seconds[name]:.3g} s" if name in seconds else "" for name in names]
        print(f"| {title} |", " | ".join(cells), f"| {ratio:,.0f}× | {target}× |", flush=True)


if __name__ == "__main__":
    main()
