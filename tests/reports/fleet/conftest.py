import pytest

from tests.reports.fleet.reading import fleets_in


@pytest.fixture(scope="package")
def awkward(warehouse):
    return fleets_in(warehouse)


@pytest.fixture(scope="package")
def demo_fleets(demo):
    return fleets_in(demo)
