"""Settings that may hold a secret, written out or as `${NAME}` for an environment variable."""

import os
import re
from collections.abc import Iterable
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import BeforeValidator, Field, HttpUrl
from pydantic_core import core_schema

from fleetlife.schemas.errors import SettingsError

REFERENCE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
WITHHELD = "***"
_HOST_AND_PATH = re.compile(r".*?://(?:[^/?]*@)?([^?]*)", re.DOTALL)


class Secret:
    """Text that is printed and stored as `***`, unless it only names an environment variable.

    Use it as a setting's type. The environment is read by `reveal`, not when the settings are,
    so a command that has no use for the secret works without it.
    """

    _KEPT_IN_PATH = "/:"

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
        """The text with its variables filled in.

        Within a URL, their values are percent-encoded. Between the login and the options, slashes
        and colons stay, since one token can be several parts of the path, as Slack's is.
        """
        place = _HOST_AND_PATH.match(self._written)

        def value(name: re.Match[str]) -> str:
            if place is None:
                return _variable(name[1])
            is_in_path = place.start(1) <= name.start() < place.end(1)
            return quote(_variable(name[1]), safe=self._KEPT_IN_PATH if is_in_path else "")

        return REFERENCE.sub(value, self._written)

    def scrub(self, message: object, also: Iterable[str] = ()) -> str:
        """A library's message without this text, its variables' values, or the parts in `also`."""
        values = [os.environ.get(name, "") for name in REFERENCE.findall(self._written)]
        plain = {self._written, *values, *also} - {"", str(self)}
        forms = plain | {repr(each)[1:-1] for each in plain}
        forms |= {quote(each, safe=kept) for each in plain for kept in ("", self._KEPT_IN_PATH)}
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
