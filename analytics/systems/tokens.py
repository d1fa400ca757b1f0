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
    """A word or sign, and the index of its first character in the expression."""

    kind: str  # word, quoted, stray, end, or the operator or sign itself
    text: str
    start: int


class Tokens:
    """A cursor over the tokens of `text`. `place` names the expression in errors."""

    def __init__(self, text: str, place: str) -> None:
        self._text, self._place = text, place
        self._left = [Token("end", "", len(text.rstrip()))]
        self._left += reversed([_token(match) for match in _TOKEN.finditer(text)])

    def peek(self, ahead: int = 0) -> Token:
        """The next token, or the one `ahead` places after it, without moving on."""
        return self._left[max(0, len(self._left) - 1 - ahead)]

    def take(self) -> Token:
        """The next token, moving past it. The end is given again and again."""
        return self._left.pop() if len(self._left) > 1 else self._left[0]

    def accept(self, kind: str) -> bool:
        """Move past the next token if it is of this kind, and say whether it was."""
        found = self.peek().kind == kind
        if found:
            self.take()
        return found

    def expect(self, kind: str, wanted: str) -> None:
        """Move past a token of this kind, or raise an error that asks for `wanted`."""
        if not self.accept(kind):
            raise self.unexpected(self.peek(), wanted)

    def unexpected(self, token: Token, wanted: str) -> DataError:
        """The error for finding `token` in place of `wanted`."""
        found = "the end" if token.kind == "end" else f"`{token.text}`"
        return self.error(token, f"expected {wanted}, but found {found}.")

    def error(self, token: Token, message: str) -> DataError:
        """An error that quotes the expression, with a caret under `token`."""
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
