"""Stock rules against published values, and against stores that are simulated here."""

import numpy as np
import pytest

from fleetlife.analytics.decisions.stock import Pipeline, Prices


def test_a_base_stock_agrees_with_palm():
    pipeline = Pipeline.poisson(np.array([24.0]), 2 / 12)
    assert pipeline.fill_rate(7, 1) == pytest.approx(0.948866, abs=1e-6)
    assert pipeline.backorders(7, 1) == pytest.approx(0.033627, abs=1e-6)


def test_the_best_rule_is_snyder_and_shens():
    pipeline, prices = Pipeline.poisson(np.array([1.5]), 2), Prices(20, 150, 100)
    assert pipeline.best_rule(prices, None, 0) == (3, 5)
    assert pipeline.cost(3, 5, prices) == pytest.approx(107.923581, abs=1e-6)


def test_a_pool_pays_for_every_unit_that_it_owns():
    pipeline = Pipeline.poisson(np.array([24.0]), 2 / 12)
    cost = pipeline.cost(7, 1, Prices(100, 1000, is_pool=True))
    assert cost == pytest.approx(800 + 33.627, abs=1e-3)
    assert pipeline.best_rule(Prices(1, 0, is_pool=True), 1, 0.94) == (7, 1)


def stores(times, units, lead, point, quantity):
    """The share of units that are in stock, and their total wait, unit by unit."""
    asked = times.repeat(units)
    ready = np.append(
        np.zeros(point + quantity), (asked[quantity - 1 :: quantity] + lead).repeat(quantity)
    )
    waits = (ready[: len(asked)] - asked).clip(0)
    return (waits == 0).mean(), waits.sum()


@pytest.mark.parametrize("demand", ["random", "in fours", "steady", "shutdowns"])
def test_fill_rate_and_backorders_are_those_of_simulated_stores(demand):
    rng, span, lead = np.random.default_rng(1), 200, 0.1
    times, units = rng.uniform(0, span, 12_000), np.ones(12_000, int)
    if demand == "in fours":
        times, units = times[:3000], 4 * units[:3000]
    elif demand == "steady":
        times = (np.arange(12_000) + rng.uniform(0, 1, 12_000)) / 60
    elif demand == "shutdowns":
        times = (times[:1000, None] + rng.uniform(0, 0.01, (1000, 12))).ravel().clip(0, span)
    times.sort()
    pipeline = Pipeline.of_log(times, units, span, np.array([60.0]), lead)
    fill, waited = stores(times, units, lead, 3, 5)
    assert pipeline.fill_rate(3, 5) == pytest.approx(fill, abs=0.02)
    assert pipeline.backorders(3, 5) == pytest.approx(waited / span, rel=0.1)
