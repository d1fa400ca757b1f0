"""Settings that may hold a secret, written out or as `${NAME}` for an environment variable.

They are the addresses of web services and of databases.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import quote, unquote

from pydantic import BeforeValidator, Field, HttpUrl
from pydantic_core import core_schema

from fleetlife.schemas.errors import SettingsError

REFERENCE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
WITHHELD = "***"


class Secret:
    """Text that is printed and stored as `***`, unless it only names an environment variable.

    Use it as a setting's type. The environment is read by `reveal`, not when the settings are,
    so a command that has no use for the secret works without it.
    """

    def __init__(self, written: str) -> None:
        self._written = written

    def __str__(self) -> str:
        return self._written if REFERENCE.fullmatch(self._written) else WITHHELD

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Secret) and self._written == other._written

    def __hash__(self) -> int:
        return hash(self._written)

    @property
    def is_withheld(self) -> bool:
        """Whether this came back from stored settings, which do not keep it."""
        return self._written == WITHHELD

    def reveal(self) -> str:
        """The text with its variables filled in. Within a URL, their values are percent-encoded."""
        is_url = "://" in self._written
        return REFERENCE.sub(
            lambda name: quote(_variable(name[1]), safe="") if is_url else _variable(name[1]),
            self._written,
        )

    def scrub(self, message: object, also: Iterable[str] = ()) -> str:
        """A library's message without this text, its variables' values, or the parts in `also`."""
        values = [os.environ.get(name, "") for name in REFERENCE.findall(self._written)]
        plain = {self._written, *values, *also} - {"", str(self)}
        forms = {form for each in plain for form in (each, quote(each, safe=""), repr(each)[1:-1])}
        text = str(message)
        for form in sorted(forms, key=len, reverse=True):
            text = text.replace(form, WITHHELD)
        return text

    @classmethod
    def _from_setting(cls, given: object) -> "Secret":
        if isinstance(given, cls):
            return given
        if not isinstance(given, str) or not given.strip():
            raise ValueError("give it as text, in quotes")
        return cls(given.strip())

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            cls._from_setting, serialization=core_schema.to_string_ser_schema()
        )


def _variable(name: str) -> str:
    if not os.environ.get(name):
        raise SettingsError(
            f"The settings use ${{{name}}}, but the environment variable {name} is empty or not "
            "set. Set it where fleetlife runs; a scheduled run does not see your shell's."
        )
    return os.environ[name]


def _web_address(value: object) -> object:
    if isinstance(value, str) and not REFERENCE.search(value):
        try:
            return str(HttpUrl(value))
        except ValueError:
            raise ValueError("give a whole address, from http:// or https://") from None
    return value


# An address is often its own password, so it is left out of the stored settings.
UNSTORED = Field(exclude=True, repr=False)
WebAddress = Annotated[Secret | None, BeforeValidator(_web_address), UNSTORED]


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
