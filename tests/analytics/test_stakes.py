import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.stakes import Ledger, failure_rate_under, relative_length, shrunk

Z = stats.norm.ppf(0.95)
FIRST, BOTH = np.array([True, False]), np.array([True, True])


def without_luck(seen):
    return shrunk(Estimate(seen, seen - Z, seen + Z), 0.9, 3)


@pytest.mark.parametrize("seen", [3.6, 4.5, 9])
def test_a_shrunk_effect_maximises_the_truncated_likelihood(seen):
    best = optimize.minimize_scalar(
        lambda mean: -stats.truncnorm.logpdf(seen, 3 - mean, np.inf, mean), bounds=(0, 12)
    )
    assert without_luck(seen).value == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize("true", [2, 3, 5])
def test_effects_picked_for_their_size_are_not_overstated(true):
    seen = stats.truncnorm.ppf((np.arange(100) + 0.5) / 100, 3 - true, np.inf, true)
    assert 0.85 < np.mean([without_luck(each).value for each in seen]) / true < 1.15
    assert without_luck(2.9) is None


def stake(ledger, *claim):
    pool, share = ledger.take(*claim)
    return pool.sum() * share


def test_a_bad_actor_of_a_worse_make_claims_only_what_the_make_leaves():
    # Ordinary assets fail 10 times, the worse make's 20, and its bad actor 60.
    ledger = Ledger(np.array([100.0]), np.array([10.0, 10, 20, 60]))
    assert stake(ledger, "groups", "assets", np.arange(4) > 1, 1 / 2) == pytest.approx(40)
    assert stake(ledger, "assets", "assets", np.arange(4) > 2, 2 / 3) == pytest.approx(20)


def test_a_fleet_s_finding_keeps_only_what_its_mode_s_does_not_explain():
    ledger = Ledger(np.array([60.0, 40]), np.ones(3))
    assert stake(ledger, "ageing", "modes", FIRST, 0.5) == pytest.approx(30)
    assert ledger.take("ageing", "modes", FIRST, 0.4) is None
    assert ledger.take("ageing", "modes", BOTH, 0.32) is None
    assert stake(ledger, "ageing", "modes", BOTH, 0.5) == pytest.approx(20)


def test_claims_never_add_up_to_more_than_the_fleet_has():
    rng, ledger = np.random.default_rng(0), Ledger(np.array([60.0, 40]), np.array([1.0, 3]))
    claims = [
        (str(rng.integers(9)), rng.choice(["modes", "assets"]), rng.random(2) < 0.6, rng.random())
        for _ in range(60)
    ]
    taken = filter(None, (ledger.take(*claim) for claim in claims))
    assert 99 < sum(pool.sum() * share for pool, share in taken) <= 100 + 1e-9


@pytest.mark.parametrize(("shape", "age"), [(1.5, 0.7), (2.2, 0.4), (5, 0.5)])
def test_the_failure_rate_behind_a_cost_rate(shape, age):
    law = stats.weibull_min(shape)
    service = integrate.quad(law.sf, 0, age)[0]
    cost = (law.sf(age) + 8 * law.cdf(age)) / service
    rate = failure_rate_under("age", age, cost, 1, 8)
    assert rate == pytest.approx(law.cdf(age) / service, rel=0.05)
    overhauled = failure_rate_under("overhaul", age, (1 + 8 * age**shape) / age, 1, 8)
    assert overhauled == pytest.approx(age ** (shape - 1))


def test_repairs_have_a_length_of_their_own_only_if_it_clearly_differs():
    rng, is_own = np.random.default_rng(0), np.arange(400) < 40
    alike = [relative_length(rng.lognormal(0, 1.5, 400), is_own) for _ in range(500)]
    assert np.mean(np.array(alike) != 1) < 0.015
    assert relative_length(np.where(is_own, 1.0, 11.0), is_own) == pytest.approx(0.1)
