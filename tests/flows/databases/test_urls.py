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
    assert (at.user, at.password, at.servers[0][0], at.name) == ("me", password, "db", "cmms")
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
        {"path": "jdbc:sqlserver://db;user=r;password=Zq7"},
        *(
            {"database": url, "query": "SELECT 1"}
            for url in [
                "sqlserver://db;user=r;password=Zq7",
                "jdbc:sqlserver://db;user=r;password=Zq7",
                "sqlserver://db:1433;user=r;password=a@Zq7",
                "sqlserver://db\\plant;User Id=r@Zq7",
                "mssql://db/cmms; PWD=Zq7",
                "mssql://db&password=Zq7",
                "mysql://me Zq7 db/cmms",
                "mysql://a,b/cmms?password=Zq7",
                "mysql://db/cmms?password:Zq7",
                "mysql://db/cmms?password=a&Zq7",
                "mysql://db/cmms?ssl_disabled=Zq7",
                "mysql://db/cmms?read_timeout=5,password=Zq7",
                "postgresql://db/cmms?sslmode=require,password=Zq7",
                "mysql://me:Zq7@db/cmms?sslmode=require&ssl_disabled=1",
                "mssql://me:Zq7@db/cmms?sslmode=require&encryption=off",
                "mssql://me:Zq7@db/cmms?sslmode=require&encryption=request",
            ]
        ),
    ],
)
def test_a_slip_is_refused_without_repeating_the_password(source):
    with pytest.raises(SettingsError, match="database") as error:
        validate_settings({"source": [source]})
    assert "Zq7" not in str(error.value)


@pytest.mark.parametrize(
    ("url", "mode"),
    [
        ("mysql://db/", None),
        ("mysql://db/?ssl_disabled=0", None),
        ("mysql://db/?ssl_disabled=True", "disable"),
        ("mysql://db/?ssl_cert=a&ssl_key=b", "require"),
        ("mysql://db/?ssl_ca=a", "verify-ca"),
        ("mysql://db/?ssl_ca=a&ssl_verify_cert=false", "require"),
        ("mysql://db/?ssl_ca=a&ssl_verify_identity=0", "verify-ca"),
        ("mysql://db/?sslmode=require&ssl_verify_identity=1", "verify-full"),
        ("mssql://db/?encryption=require", "require"),
        ("mssql://db/?encryption=request", None),
        ("postgresql://db/?sslrootcert=a", "verify-ca"),
        ("postgresql://db/?sslrootcert=system", "verify-full"),
        ("postgresql://db/?sslrootcert=a&sslmode=prefer", "prefer"),
    ],
)
def test_the_drivers_own_options_ask_for_an_sslmode(url, mode):
    assert DatabaseUrl(url).address().sslmode == mode


def test_an_authority_does_not_weaken_the_mode_of_libpqs_variable(monkeypatch):
    monkeypatch.setenv("PGSSLMODE", "verify-full")
    assert DatabaseUrl("postgresql://db/?sslrootcert=a").address().sslmode is None


@pytest.mark.parametrize(
    ("url", "servers"),
    [
        ("postgresql://a:1,b,[::1]:3/x", (("a", 1), ("b", None), ("::1", 3))),
        ("postgresql://%2Fvar%2Frun/x", (("/var/run", None),)),
        ("postgresql:///x", (("", None),)),
        ("mssql://me@site:pw@db\\plant,1500/x", (("db\\plant", 1500),)),
    ],
)
def test_hosts_are_read_with_their_ports(url, servers):
    assert DatabaseUrl(url).address().servers == servers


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
