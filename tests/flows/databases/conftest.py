import os
from importlib.util import find_spec

import pytest

from fleetlife.flows.databases import connections
from tests.support.postgres import PASSWORD, Postgres, find_programs


@pytest.fixture(scope="session")
def postgres():
    if not (find_spec("psycopg") and find_programs()):
        give_up = pytest.fail if os.environ.get("FLEETLIFE_CI") else pytest.skip
        give_up("PostgreSQL's server or the extra `postgresql` is absent; `.ci/run` installs both")
    with Postgres() as server:
        yield server


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The delays before retries, which are noted and not waited for."""
    noted = []
    monkeypatch.setattr(connections, "sleep", noted.append)
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    return noted
