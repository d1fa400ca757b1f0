import numpy as np
import pytest

from fleetlife.analytics.life.choice import candidate_laws, choose_law
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import LAWS, Bathtub, Exponential, Gamma, Lognormal, Weibull
from fleetlife.analytics.life.sample import Sample
from tests.support.life_samples import Case

NAMES = np.array(list(LAWS))


def fitted(law, failures, fleets=60):
    sample = Case(failures, "complete").simulate(law, fleets, np.random.default_rng(0))
    return [fit_law(family, sample) for family in LAWS.values()]


def choose(fits, p_values):
    p_values = np.broadcast_to(p_values, (len(fits), len(fits[0].ok)))
    return choose_law(fits, p_values)


@pytest.mark.parametrize(
    ("law", "failures"),
    [
        (Exponential(50.0), 40),
        (Weibull(2.0, 50.0), 40),
        (Lognormal(1.4, 50.0), 200),
        (Gamma(5.0, 50.0), 2000),
        (Bathtub(0.5, 1000.0, 5.0, 100.0), 200),
    ],
)
def test_the_true_law_is_usually_chosen(law, failures):
    assert np.mean(NAMES[choose(fitted(law, failures), 0.5)] == law.name) > 0.8


def test_a_rejected_leader_gives_way_only_to_a_contender():
    fits = fitted(Weibull(2.0, 50.0), 300)
    running = candidate_laws(fits)
    assert not running[0].any()
    all_rejected = choose(fits, np.where(running, 0.01, np.nan))
    assert (all_rejected == choose(fits, 0.5)).all()

    only_gamma = choose(fits, np.where(NAMES == "gamma", 0.5, 0.01)[:, None])
    gamma_runs = running[NAMES == "gamma"][0]
    assert 0 < gamma_runs.mean() < 1
    assert ((NAMES[only_gamma] == "gamma") == gamma_runs).all()


def test_scant_data_get_the_exponential_or_nothing():
    sample = Sample.of([5, 3, 8], [np.inf, 3, 8], group=[0, 1, 1])
    choice = choose([fit_law(family, sample) for family in LAWS.values()], np.nan)
    assert choice.tolist() == [-1, 0]
