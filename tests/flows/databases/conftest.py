import os
from importlib.util import find_spec

import pytest

from fleetlife.flows import retries
from fleetlife.flows.databases import queries
from fleetlife.schemas.sources import Source
from tests.support.mariadb import MariaDb, find_program
from tests.support.postgres import PASSWORD, Postgres, find_programs


def need(is_present, what):
    if not is_present:
        give_up = pytest.fail if os.environ.get("FLEETLIFE_CI") else pytest.skip
        give_up(f"{what} is absent; `.ci/run` installs it")


@pytest.fixture(scope="session")
def postgres():
    need(find_spec("psycopg") and find_programs(), "PostgreSQL's server or the extra `postgresql`")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    need(find_spec("pymysql") and find_program(), "MariaDB's server or the extra `mysql`")
    with MariaDb() as server:
        yield server


@pytest.fixture
def pymssql():
    need(find_spec("pymssql"), "The extra `mssql`")


@pytest.fixture(params=[pytest.param(x, marks=pytest.mark.slow) for x in ("postgres", "mariadb")])
def server(request):
    """Each of the real servers in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def fetch(tmp_path):
    """The rows of a query at a URL."""
    return lambda url, query="SELECT 1": (
        queries.fetch(Source(database=url, query=query), tmp_path).rows
    )


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The delays before retries, which are noted and not waited for."""
    noted = []
    monkeypatch.setattr(retries, "sleep", noted.append)
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    monkeypatch.delenv("PGSSLMODE", raising=False)
    return noted
