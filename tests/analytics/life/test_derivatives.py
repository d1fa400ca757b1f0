import numpy as np
import pytest

from fleetlife.analytics.life.laws import Bathtub
from fleetlife.analytics.life.likelihood import by_differences

AGES = np.geomspace(0.01, 300, 12)


@pytest.mark.parametrize(
    ("jet", "function"),
    [
        (Bathtub.hazard_jet, Bathtub.cumulative_hazard),
        (Bathtub.log_density_jet, Bathtub.log_density),
    ],
)
def test_the_bathtubs_derivatives_match_finite_differences(jet, function):
    law = Bathtub(*(np.full(len(AGES), value) for value in (0.6, 400.0, 3.5, 150.0)))
    expected = by_differences(lambda each: function(each, AGES), law)
    assert jet(law, AGES) == pytest.approx(expected, rel=1e-4, abs=1e-5)
