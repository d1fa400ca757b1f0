import pytest

from fleetlife.schemas.database_urls import DatabaseUrl
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import validate_settings
from tests.support.postgres import PASSWORD


@pytest.mark.parametrize(
    ("url", "password", "is_stored"),
    [
        ("postgresql://me:${DB_PASSWORD}@db:5432/cmms?sslmode=require", PASSWORD, True),
        ("mysql+pymysql://me:Zq7@a/b#c?d@db/cmms", "Zq7@a/b#c?d", False),
        ("mssql://me:Zq7%40@db:1433/cmms", "Zq7@", False),
        ("postgres://me:Zq7${DB_PASSWORD}@db/cmms", f"Zq7{PASSWORD}", False),
        ("postgresql://me@db/cmms?password=Zq7", None, False),
        ("${WHOLE}", "Zq7", True),
    ],
)
def test_a_password_is_read_whole_and_never_shown(url, password, is_stored, monkeypatch):
    monkeypatch.setenv("WHOLE", "mariadb://me:Zq7@db/cmms")
    given = DatabaseUrl(url)
    at = given.address()
    assert (at.user, at.password, at.host, at.name) == ("me", password, "db", "cmms")
    assert str(given) == (url if is_stored else "***")
    assert "Zq7" not in repr(at) + given.without_secrets(f"{given.reveal()} {password}")


@pytest.mark.parametrize(
    "source",
    [
        {"database": "oracle://me:Zq7@db/cmms", "query": "SELECT 1"},
        {"database": "Server=db;Password=Zq7", "query": "SELECT 1"},
        {"database": "postgresql://me:Zq7/cmms", "query": "SELECT 1"},
        {"database": "postgresql://me:Zq7@db/cmms"},
        {"database": "postgresql://me:Zq7@db/cmms", "query": "SELECT 1", "path": "a.csv"},
        {"database": "postgresql://me:Zq7@db/cmms?user=a@b", "query": "SELECT 1"},
        {"path": "postgresql://me:Zq7@db/cmms"},
    ],
)
def test_a_slip_is_refused_without_repeating_the_password(source):
    with pytest.raises(SettingsError, match="database") as error:
        validate_settings({"source": [source]})
    assert "Zq7" not in str(error.value)


def test_sources_are_named_after_their_tables_and_settings_survive_storing():
    queries = [
        'SELECT extract(year FROM t) FROM cmms."Work Orders" -- from here',
        "WITH a AS (SELECT * FROM b) SELECT 'from x' FROM [dbo].[stops] JOIN a",
        "SELECT * FROM (SELECT 1) AS one",
    ]
    url = "postgresql://me:${DB_PASSWORD}@db/cmms"
    settings = validate_settings(
        {
            "source": [{"database": url, "query": query} for query in queries],
            "mirror": {"database": url, "schema": "plant"},
        }
    )
    assert list(settings.named_sources) == ["Work Orders", "stops", "query"]
    stored = Settings.model_validate_json(settings.model_dump_json(exclude_unset=True))
    assert (stored.source, stored.mirror) == (settings.source, settings.mirror)
