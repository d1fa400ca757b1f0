"""A database's URL: its parts, what its options ask for, and which of them are secret."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.secrets import REFERENCE, WITHHELD, Secret

_KINDS = {
    "postgresql": "postgresql",
    "postgres": "postgresql",
    "mysql": "mysql",
    "mariadb": "mysql",
    "mssql": "mssql",
    "sqlserver": "mssql",
    "sqlite": "sqlite",
}
# SQLAlchemy's "+driver" is let pass. The login ends at the last @, so a password may hold any sign.
_SCHEME = re.compile(r"(?P<scheme>\w+)(?:\+\w+)?://(?P<rest>.*)", re.DOTALL)
_SERVER = re.compile(
    r"(?:(?P<user>[^:/?]*)(?::(?P<password>.*))?@)?(?P<hosts>[^/?@]*)"
    r"(?:/(?P<name>[^?@]*))?(?:\?(?P<options>[^@]*))?",
    re.DOTALL,
)
_HOST = re.compile(r"(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<host>[\w.%\\$()-]*))(?::(?P<port>\d{1,5}))?")
# JDBC's and ODBC's way to write options. After an @ in one, the rest would be taken for the host.
_SEMICOLONS = re.compile(r"^[^:/@]*(:\d+)?;[\w ]+=|;\s*(password|pwd)\s*=", re.IGNORECASE)
# The forms that are known to spell out no secret.
_HARMLESS = re.compile(
    rf"sqlite:///[^?@=]*|[\w+]+://([\w.${{}}-]+(:{REFERENCE.pattern})?@)?"
    rf"([\w.,\\${{}}-]|:\d+(?=[,/])|:{REFERENCE.pattern})*/[\w.${{}}-]*"
    r"([?&](sslmode|sslrootcert|\w*timeout)=[\w.:/\\${}-]+)*"
)
_ADVICE = (
    "write it as postgresql://user:${PASSWORD}@host:5432/name?option=value&other=value, likewise "
    "with mysql:// or mssql://, or as sqlite:///file.db"
)

# libpq's modes, from the weakest. Those from `require` on never fall back to clear text.
SSL_MODES = ("disable", "allow", "prefer", "require", "verify-ca", "verify-full")
_YES, _NO = ("true", "yes", "on", "1", "required", "optional"), ("false", "no", "off", "0", "none")
# The drivers' own switches, and the mode that each asks for when it is on.
_SSL_SWITCHES = {
    "ssl_disabled": "disable",
    "ssl": "require",
    "ssl_verify_cert": "verify-ca",
    "ssl_verify_identity": "verify-full",
}


@dataclass(frozen=True, repr=False)
class Address:
    """What a URL says, in the same terms for every driver. None is what it leaves unsaid."""

    kind: str
    # For SQLite, the file's path.
    name: str | None
    # Each host with its port. Only PostgreSQL has more than one.
    servers: tuple[tuple[str, int | None], ...] = ()
    user: str | None = None
    password: str | None = None
    sslmode: str | None = None
    sslrootcert: str | None = None
    # In seconds; 0 is no limit.
    connect_timeout: int | None = None
    query_timeout: int | None = None
    # The others, which are the driver's own.
    options: dict[str, str] = field(default_factory=dict)

    def demands(self, mode: str) -> bool:
        """Whether `sslmode` is this one or a stricter."""
        return self.sslmode in SSL_MODES[SSL_MODES.index(mode) :]


class DatabaseUrl(Secret):
    """A URL that is shown and stored only if it spells out no password."""

    # A host may be the folder of a socket.
    _KEPT_IN_PATH = ""

    def __init__(self, written: str) -> None:
        super().__init__(written)
        if not self.is_withheld and not REFERENCE.search(written):
            _parse_url(written)

    def __str__(self) -> str:
        return self._written if _HARMLESS.fullmatch(self._written) else super().__str__()

    def address(self) -> Address:
        """Its parts, with the environment's variables filled in."""
        if self.is_withheld:
            raise SettingsError(
                f"The stored settings keep `database` only as {WITHHELD}, since it may hold a "
                "password. Name the settings file with -c."
            )
        try:
            return _parse_url(self.reveal())
        except ValueError as error:
            raise SettingsError(f"`database` is {self}: {error}.") from None

    def without_secrets(self, message: object) -> str:
        """A driver's message on one line, fit to be shown and stored."""
        at = self.address()
        secrets = [v for k, v in at.options.items() if re.search("pass|pwd|secret|key$", k, re.I)]
        # After a wrong separator, a part holds the next option too, and drivers quote their parts.
        for part in filter(None, [at.user, at.name, at.sslrootcert, *at.options.values()]):
            secrets += re.findall(r"(?:pass\w*|pwd)\s*[=:]\s*(.+)", part, re.I | re.DOTALL)
        scrubbed = self.scrub(message, [self.reveal(), at.password or "", *secrets])
        return " ".join(scrubbed.split()).rstrip(".")


def _parse_url(url: str) -> Address:
    """No error repeats any part of the URL."""
    start = _SCHEME.fullmatch(url)
    kind = start and _KINDS.get(start["scheme"].lower())
    if not start or not kind or _SEMICOLONS.search(start["rest"]):
        raise ValueError(_ADVICE)
    if kind == "sqlite":
        if not re.match("/.", start["rest"]):
            raise ValueError(
                "write sqlite:///file.db, or sqlite:////folder/file.db from the root, or "
                "sqlite://///server/share/file.db"
            )
        return Address(kind, unquote(start["rest"][1:]))
    server = _SERVER.fullmatch(start["rest"])
    if not server:
        raise ValueError(_ADVICE)
    if re.search(r"\?\w+=", server["password"] or ""):
        # The rest of an option would be taken for the host, and be sent the password.
        raise ValueError("write an @ among the options as %40, or a ? in the password as %3F")
    part = {name: unquote(text) if text else None for name, text in server.groupdict().items()}
    options = _options(server["options"] or "")
    sslmode, sslrootcert = _take_encryption(options, kind)
    return Address(
        kind,
        part["name"],
        _servers(server["hosts"], kind),
        part["user"],
        part["password"],
        sslmode,
        sslrootcert,
        _take_seconds(options, "connect_timeout", "login_timeout"),
        _take_seconds(options, "query_timeout", "read_timeout", "timeout"),
        options,
    )


def _servers(text: str, kind: str) -> tuple[tuple[str, int | None], ...]:
    if kind == "mssql":
        text = re.sub(r",(\d+)$", r":\1", text)  # as Microsoft's tools write a port
    servers = []
    for each in text.split(","):
        if not (found := _HOST.fullmatch(each)):
            raise ValueError(_ADVICE)
        servers.append((unquote(found["ipv6"] or found["host"]), int(found["port"] or 0) or None))
    if len(servers) > 1 and kind != "postgresql":
        raise ValueError("name one host; only PostgreSQL's driver takes several")
    return tuple(servers)


def _options(text: str) -> dict[str, str]:
    pairs = [each.partition("=") for each in text.split("&") if each]
    if not all(re.fullmatch(r"\w+", key) and equals for key, equals, _ in pairs):
        raise ValueError("write each option as name=value, and an & within a value as %26")
    return {key: unquote(value) for key, _, value in pairs}


def _take_encryption(options: dict[str, str], kind: str) -> tuple[str | None, str | None]:
    """Remove the options about encryption. Gives the strictest mode asked for, and the CA file."""
    authority = options.pop("sslrootcert", None) or options.pop("ssl_ca", None)
    asked = [options.pop("sslmode", None) or None]
    if options.get("encryption") in ("off", "require"):
        asked.append("disable" if options.pop("encryption") == "off" else "require")
    switches = {key: options.pop(key).lower() for key in _SSL_SWITCHES if key in options}
    for key, value in switches.items():
        if value not in (*_YES, *_NO, ""):
            raise ValueError(f"give `{key}` as true or false, or use `sslmode`")
        asked.append(_SSL_SWITCHES[key] if value in _YES else None)
    if not set(asked) <= {None, *SSL_MODES}:
        raise ValueError(f"give `sslmode` as one of {', '.join(SSL_MODES)}")
    has_certificate = authority or options.keys() & {"sslcert", "ssl_cert", "ssl_key"}
    # libpq may find a stricter mode in these places.
    elsewhere = "service" in options or os.environ.keys() & {"PGSSLMODE", "PGSERVICE"}
    implied = "require" if has_certificate and not (kind == "postgresql" and elsewhere) else None
    mode = max(filter(None, asked), key=SSL_MODES.index, default=implied)
    if ("disable" in asked and mode != "disable") or ("encryption" in options and mode):
        raise ValueError("its options about encryption disagree; keep only `sslmode`")
    if mode == "require" and authority and switches.get("ssl_verify_cert") not in _NO:
        # Any host can get a certificate from one of the system's authorities.
        mode = "verify-full" if authority == "system" else "verify-ca"
    return mode, authority


def _take_seconds(options: dict[str, str], *names: str) -> int | None:
    """Remove a time limit, which has our name and the drivers' own."""
    given = [options.pop(name) for name in names if name in options]
    if given and not re.fullmatch(r"\d{1,6}", given[0]):
        raise ValueError(
            f"give `{names[0]}` in whole seconds under a million, or as 0 for no limit"
        )
    return int(given[0]) if given else None
