import pytest

from fleetlife.flows.databases import connections
from tests.support.postgres import PASSWORD, Postgres, find_programs


@pytest.fixture(scope="session")
def postgres():
    pytest.importorskip("psycopg", reason="the extra `postgresql` is not installed")
    if not find_programs():
        pytest.skip("PostgreSQL's server is not installed; `.ci/run` installs it")
    with Postgres() as server:
        yield server


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The delays before retries, which are noted and not waited for."""
    noted = []
    monkeypatch.setattr(connections, "sleep", noted.append)
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    return noted
