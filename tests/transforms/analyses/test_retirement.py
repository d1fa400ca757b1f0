import pytest

from tests.support.retirement_study import study


@pytest.mark.thorough
@pytest.mark.parametrize(("growth", "size"), [(0.1, 60), (0.4, 60), (0.4, 15)])
def test_the_bounds_hold_and_the_advice_pays(growth, size):
    found = study(100, growth, size)
    assert min(found["cost_held"], found["savings_held"]) >= 0.85
    assert found["dearer"] <= 0.03


def test_assets_are_retired_only_where_age_makes_them_dear():
    assert study(4, growth=0)["advised"] == 0 < study(4, growth=0.8)["advised"]
