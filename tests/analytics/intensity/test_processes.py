import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fleetlife.analytics.intensity.fitting import fit_intensity
from fleetlife.analytics.intensity.processes import fit_processes
from tests.analytics.repairable.simulated import simulate

UNLIKE = np.random.default_rng(0).gamma(2, 0.5, 200)


def processes_of(episodes, confidence):
    return fit_processes(episodes, fit_intensity(episodes, confidence), confidence)


@pytest.mark.parametrize(
    ("process", "truth", "values"),
    [
        ("constant_rate", {}, {"rate": 1}),
        ("renewal", {"shape": 0.6, "unseen": 60}, {"shape": 0.6, "scale": 1}),
        ("renewal", {"shape": 3}, {"shape": 3, "scale": 1}),
        ("power_law", {"shape": 1.5, "q": 1, "entry": np.linspace(0, 3, 200)}, {"shape": 1.5}),
        ("imperfect_repair", {"shape": 2.5, "q": 0.2}, {"shape": 2.5, "age_kept": 0.2}),
        ("frailty", {"rates": UNLIKE}, {"frailty_variance": 0.5, "rate": 1}),
    ],
)
def test_the_true_process_is_chosen_and_recovered(process, truth, values):
    fit = processes_of(simulate(3, 200, **truth), 0.999)[process]
    assert fit.chosen
    for name, value in values.items():
        _, lower, upper = fit.estimates[name]
        assert value / 2 < lower < value < upper < value * 2


@pytest.mark.parametrize(
    ("process", "q"), [("renewal", 0), ("power_law", 1), ("imperfect_repair", None)]
)
def test_fits_and_bounds_agree_with_a_general_optimiser(process, q):
    fleet = simulate(4, 8, span=8, shape=2.5, q=0.15)

    def cost(logs):
        shape, scale, kept = [*np.exp(logs), q][:3]
        law, start = stats.weibull_min, kept * (fleet.life_used() - fleet.life).clip(0)
        ends = start + fleet.life, shape, 0, scale
        reached = np.where(fleet.failed, law.logpdf(*ends), law.logsf(*ends))
        return (law.logsf(start, shape, 0, scale) - reached).sum()

    best = optimize.minimize(cost, [0.5, 0, -1][: 3 if q is None else 2], method="Nelder-Mead")
    fit = processes_of(fleet, 0.9)[process]
    names = ["shape", "scale", "age_kept"][: len(best.x)]
    found = np.log([fit.estimates[name] for name in names])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(found[:, 0], best.x, atol=2e-3)
    steps = 1e-3 * np.eye(len(best.x))
    bends = [
        [sum(i * j * cost(best.x + i * u + j * v) for i in (1, -1) for j in (1, -1)) for u in steps]
        for v in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(bends) / 4e-6)))
    assert_allclose(found[:, 0] - found[:, 1], 1.64485 * errors, rtol=0.01)
