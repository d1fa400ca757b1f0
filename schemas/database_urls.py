"""A database's URL: its parts, and which of them are secret."""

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
    r"(?:(?P<user>[^:/?]*)(?::(?P<password>.*))?@)?"
    r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^:/?@]*))(?::(?P<port>\d+))?"
    r"(?:/(?P<name>[^?@]*))?(?:\?(?P<options>[^@]*))?",
    re.DOTALL,
)
# The forms that are known to spell out no secret.
_HARMLESS = re.compile(
    rf"sqlite:///[^?@]*|[\w+]+://([\w.${{}}-]+(:{REFERENCE.pattern})?@)?[\w.${{}}-]*"
    rf"(:\d+|:{REFERENCE.pattern})?/[\w.${{}}-]*(\?sslmode=[\w-]+)?"
)
_ADVICE = (
    "write it as postgresql://user:${PASSWORD}@host:5432/name, likewise with mysql:// or "
    "mssql://, or as sqlite:///file.db"
)


@dataclass(frozen=True, repr=False)
class Address:
    """The parts of a URL, decoded. For SQLite, `name` is the file's path."""

    kind: str
    name: str | None
    host: str | None = None
    port: int | None = None
    user: str | None = None
    password: str | None = None
    options: dict[str, str] = field(default_factory=dict)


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
        address = self.address()
        passwords = [v for k, v in address.options.items() if re.search("pass|pwd", k, re.I)]
        scrubbed = self.scrub(message, [self.reveal(), address.password or "", *passwords])
        return " ".join(scrubbed.split()).rstrip(".")


def _parse_url(url: str) -> Address:
    """No error repeats any part of the URL."""
    start = _SCHEME.fullmatch(url)
    kind = start and _KINDS.get(start["scheme"].lower())
    if not start or not kind:
        raise ValueError(_ADVICE)
    if kind == "sqlite":
        if not re.match("/.", start["rest"]):
            raise ValueError("write sqlite:///file.db, or sqlite:////folder/file.db from the root")
        return Address(kind, unquote(start["rest"][1:]))
    server = _SERVER.fullmatch(start["rest"])
    if not server:
        raise ValueError(_ADVICE)
    if re.search(r"\?\w+=", server["password"] or ""):
        # The rest of an option would be taken for the host, and be sent the password.
        raise ValueError("write an @ among the options as %40, or a ? in the password as %3F")
    part = {name: unquote(text) if text else None for name, text in server.groupdict().items()}
    pairs = (each.partition("=") for each in (server["options"] or "").split("&") if each)
    return Address(
        kind,
        part["name"],
        part["ipv6"] or part["host"],
        int(server["port"]) if server["port"] else None,
        part["user"],
        part["password"],
        {unquote(key): unquote(value) for key, _, value in pairs},
    )
