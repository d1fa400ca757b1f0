"""`sslmode` means the same to every driver. The authorities here are made for the tests."""

import re
import socketserver

import pytest
import trustme

from fleetlife.schemas.errors import FleetlifeError, SettingsError
from tests.support.listener import serving
from tests.support.postgres import Postgres
from tests.support.sql_server import sql_server

pytestmark = pytest.mark.xdist_group("databases")

OURS, OTHER = trustme.CA(), trustme.CA()
CERTIFICATES = {
    "right": OURS.issue_cert("127.0.0.1"),
    "other host": OURS.issue_cert("other.example"),
    "none": None,
}
# By a URL's options, the outcome for each of those certificates.
OUTCOMES = {
    "sslmode=disable": ("clear", "clear", "clear"),
    "sslmode=prefer": ("encrypted", "encrypted", "clear"),
    "sslmode=require": ("encrypted", "encrypted", "refused"),
    "sslrootcert=ours.pem": ("encrypted", "encrypted", "refused"),
    "sslmode=verify-ca&sslrootcert=ours.pem": ("encrypted", "encrypted", "refused"),
    "sslmode=verify-full&sslrootcert=ours.pem": ("encrypted", "refused", "refused"),
    "sslrootcert=other.pem": ("refused",) * 3,
    "sslmode=require&sslrootcert=other.pem": ("refused",) * 3,
    "sslmode=require&sslrootcert=misspelt.pem": ("refused",) * 3,
    "sslmode=verify-full&sslrootcert=other.pem": ("refused",) * 3,
    "sslmode=verify-full&sslrootcert=system": ("refused",) * 3,
}
MYSQL_OUTCOMES = {
    "": OUTCOMES["sslmode=prefer"],
    "ssl_disabled=0": OUTCOMES["sslmode=prefer"],
    "ssl_disabled=1": OUTCOMES["sslmode=disable"],
    "ssl_ca=other.pem": ("refused",) * 3,
    "ssl_ca=ours.pem&ssl_verify_identity=true": ("encrypted", "refused", "refused"),
}


@pytest.fixture(autouse=True)
def authorities(tmp_path):
    OURS.cert_pem.write_to_path(tmp_path / "ours.pem")
    OTHER.cert_pem.write_to_path(tmp_path / "other.pem")


@pytest.mark.parametrize(("case", "name"), list(enumerate(CERTIFICATES)))
def test_real_servers_are_encrypted_and_verified_as_asked(server, case, name, fetch, waits):
    server.stop()
    server.certificate = CERTIFICATES[name]
    server.start()
    if isinstance(server, Postgres):
        expected, query = OUTCOMES, "SELECT cipher FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
    else:
        expected, query = OUTCOMES | MYSQL_OUTCOMES, "SHOW STATUS LIKE 'Ssl_cipher'"

    def outcome(options):
        try:
            return "encrypted" if fetch(f"{server.url()}?{options}", query)[0, -1] else "clear"
        except FleetlifeError as error:
            return "refused" if re.search("be encrypted|sslrootcert", str(error)) else error

    assert {each: outcome(each) for each in expected} == {k: v[case] for k, v in expected.items()}
    assert waits == []


@pytest.mark.usefixtures("pymssql")
@pytest.mark.parametrize(("case", "name"), list(enumerate(CERTIFICATES)))
def test_sql_server_is_encrypted_as_asked_or_is_sent_no_login(case, name, fetch, waits):
    expected = {f"sslmode={x}": OUTCOMES[f"sslmode={x}"] for x in ("disable", "prefer", "require")}
    expected |= {"encryption=require": OUTCOMES["sslmode=require"], "": ("clear",) * 3}
    for options, outcomes in expected.items():
        with sql_server(CERTIFICATES[name]) as server:
            url = f"mssql://me:Zq7@127.0.0.1:{server.port}/cmms?{options}"
            if outcomes[case] == "refused":
                with pytest.raises(FleetlifeError, match="could not be encrypted"):
                    fetch(url)
                assert server.logins == 0
            else:
                assert (fetch(url).item(), server.queries) == (7, [outcomes[case]]), options
    assert waits == []


@pytest.mark.usefixtures("pymssql")
def test_sql_server_verifies_only_through_freetds_own_file(fetch, tmp_path, monkeypatch):
    def connect(options, name="right"):
        with sql_server(CERTIFICATES[name]) as server:
            return fetch(f"mssql://me:Zq7@127.0.0.1:{server.port}/cmms?{options}").item()

    for options in ("sslmode=verify-full", "sslmode=require&sslrootcert=ours.pem"):
        with pytest.raises(FleetlifeError, match=r"`ca file` in freetds\.conf"):
            connect(options)
    settings = tmp_path / "freetds.conf"
    monkeypatch.setenv("FREETDSCONF", str(settings))
    settings.write_text(f"[global]\nca file = {tmp_path / 'ours.pem'}\n")
    assert connect("sslmode=require") == 7
    with pytest.raises(FleetlifeError, match="could not be encrypted"):
        connect("sslmode=require", "other host")
    settings.write_text(f"[global]\nca file = {tmp_path / 'other.pem'}\n")
    with pytest.raises(FleetlifeError, match="could not be encrypted"):
        connect("sslmode=require")


@pytest.mark.usefixtures("pymssql")
def test_a_driver_that_would_ignore_the_demand_is_refused(fetch, monkeypatch):
    with sql_server() as server:
        url = f"mssql://me:Zq7@127.0.0.1:{server.port}/cmms"
        with pytest.raises(FleetlifeError, match="cannot encrypt"):
            fetch(f"{url}?sslmode=require&tds_version=7.0")
        monkeypatch.setattr("pymssql.VERSION", (2, 3, 1))
        with pytest.raises(SettingsError, match=r"too old.*pip install"):
            fetch(f"{url}?encryption=require")
        assert (fetch(url).item(), server.logins) == (7, 1)


def test_a_postgresql_server_that_will_not_encrypt_is_sent_nothing_more(fetch, waits):
    pytest.importorskip("psycopg")
    heard = []

    class Refusing(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(8)  # the request for TLS
            self.request.sendall(b"N")
            heard.append(self.request.recv(1000))

    with serving(socketserver.TCPServer(("127.0.0.1", 0), Refusing)) as server:
        url = f"postgresql://r@127.0.0.1:{server.server_address[1]}/x?sslmode=require"
        with pytest.raises(FleetlifeError, match="could not be encrypted"):
            fetch(url)
    assert (heard, waits) == ([b""], [])
