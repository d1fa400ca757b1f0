import numpy as np
import pytest

from fleetlife.analytics.life.nonparametric import (
    age_edges,
    phase_of,
    smoothed_hazard,
    tally_by_age,
)
from fleetlife.analytics.life.sample import Sample


def tally(lives):
    sample = Sample.of(lives, lives)
    return tally_by_age(sample, age_edges(sample))


@pytest.mark.parametrize(
    ("draw", "phase"),
    [
        (lambda rng: rng.weibull(0.6, 100), "early_failures"),
        (lambda rng: rng.weibull(1, 30), "constant"),
        (lambda rng: rng.weibull(1, 3000), "constant"),
        (lambda rng: rng.weibull(2, 40), "wear_out"),
        (lambda rng: np.minimum(4 * rng.weibull(0.5, 300), rng.weibull(5, 300)), "bathtub"),
        (lambda rng: rng.weibull(2, 6), "too_few_data"),
    ],
)
def test_the_true_phase_is_named_nine_times_in_ten(draw, phase):
    rng = np.random.default_rng(1)
    assert np.mean([phase_of(tally(draw(rng))) == phase for _ in range(200)]) >= 0.9


def test_smoothing_comes_nearer_a_constant_rate():
    found = tally(np.random.default_rng(2).exponential(10, 400))
    assert np.std(smoothed_hazard(found)) < 0.8 * np.std(found.failures / found.exposure)
    assert smoothed_hazard(found).mean() == pytest.approx(400 / found.exposure.sum(), rel=0.05)
