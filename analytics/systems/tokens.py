"""The words and signs of an expression, and errors that point at one of them."""

import re
from typing import NamedTuple

from fleetlife.schemas.errors import DataError

_TOKEN = re.compile(
    r"""(?P<word>[\w*][\w*-]*(?:\.[\w*-]+)*)
      | (?P<quoted>'[^']+'|"[^"]+")
      | (?P<sign>\.\.|&&?|\|\|?|[(),!~])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_OPERATORS = {"and": "and", "or": "or", "not": "not", "&": "and", "|": "or", "!": "not", "~": "not"}
_SHOWN_EITHER_SIDE = 35


class Token(NamedTuple):
    kind: str  # word, quoted, stray, end, or the operator or sign itself
    text: str
    start: int


class Tokens:
    def __init__(self, text: str, place: str) -> None:
        self._text, self._place = text, place
        self._left = [Token("end", "", len(text.rstrip()))]
        self._left += reversed([_token(match) for match in _TOKEN.finditer(text)])

    def peek(self, ahead: int = 0) -> Token:
        return self._left[max(0, len(self._left) - 1 - ahead)]

    def take(self) -> Token:
        return self._left.pop() if len(self._left) > 1 else self._left[0]

    def accept(self, kind: str) -> bool:
        found = self.peek().kind == kind
        if found:
            self.take()
        return found

    def expect(self, kind: str, wanted: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(self.peek(), wanted)

    def unexpected(self, token: Token, wanted: str) -> DataError:
        found = "the end" if token.kind == "end" else f"`{token.text}`"
        return self.error(token, f"expected {wanted}, but found {found}.")

    def error(self, token: Token, message: str) -> DataError:
        first = max(0, token.start - _SHOWN_EITHER_SIDE)
        shown = re.sub(r"\s", " ", self._text[first : token.start + _SHOWN_EITHER_SIDE])
        return DataError(
            f"{self._place}, character {token.start + 1}: {message}\n"
            f"  {shown}\n  {' ' * (token.start - first)}^"
        )


def _token(match: re.Match[str]) -> Token:
    kind, text = str(match.lastgroup), match.group()
    if kind == "quoted":
        return Token(kind, text[1:-1], match.start())
    if operator := _OPERATORS.get(text.lower().replace("&&", "&").replace("||", "|")):
        return Token(operator, text, match.start())
    return Token(text if kind == "sign" else kind, text, match.start())
