"""Read expressions into circuits. Nothing in them is ever run as Python.

or_expression  = and_expression {"or" and_expression}
and_expression = term {"and" term}
term           = {"not"} (name | "(" or_expression ")" | call)
call           = function "(" [k ","] argument {"," argument} ")"
argument       = or_expression | group | pattern with * | name ".." name
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import NamedTuple

from fleetlife.analytics.systems.structure import AtLeast, Circuit, Connected, Gate, Not
from fleetlife.schemas.errors import DataError

# Keeps the parser within Python's recursion limit.
_DEEPEST = 100
_FUNCTIONS = ("atleast", "atmost", "all", "any", "series", "parallel")

Names = Mapping[str, Sequence[str]]

_TOKEN = re.compile(
    r"""(?P<word>[\w*][\w*-]*(?:\.[\w*-]+)*)
      | (?P<quoted>'[^']+'|"[^"]+")
      | (?P<sign>\.\.|&&?|\|\|?|[(),!~])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_OPERATORS = {"and": "and", "or": "or", "not": "not", "&": "and", "|": "or", "!": "not", "~": "not"}
_SHOWN_EITHER_SIDE = 35


def parse_structure(
    text: str,
    parts: Sequence[str],
    *,
    fails: bool = False,
    blocks: Mapping[str, str] | None = None,
    groups: Names | None = None,
) -> Circuit:
    """The circuit of an expression, such as "a and (b or c)", over the names in `parts`.

    `text` says when the system works; or with `fails`, when it fails, a name then meaning "has
    failed". `blocks` names sub-expressions, and `groups` names lists of parts.
    """
    parser = _Parser(parts, blocks or {}, groups or {})
    top = parser.read(text, "`fails`" if fails else "`works`", fails)
    return parser.circuit(parser.add(Not((top,))) if fails else top)


def parse_graph(
    edges: Sequence[tuple[str, str, str]],
    parts: Sequence[str],
    *,
    between: Sequence[str] = (),
    blocks: Mapping[str, str] | None = None,
    groups: Names | None = None,
) -> Circuit:
    """The circuit of a network that works while all vertices, or those `between`, are joined.

    An edge is two vertices and the expression under which it holds. The other arguments are
    those of `parse_structure`.
    """
    parser = _Parser(parts, blocks or {}, groups or {})
    read = [(a, b, parser.read(text, f"edge {i}")) for i, (a, b, text) in enumerate(edges, 1)]
    return parser.circuit(parser.add(Connected.of(read, between)))


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name most like `name`; empty if none is known."""
    folded = {candidate.casefold(): candidate for candidate in known}
    found = get_close_matches(name.casefold(), folded, n=1, cutoff=0)
    return f" Did you mean `{folded[found[0]]}`?" if found else ""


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


class _Parser:
    """Recursive descent over the grammar above. Each rule returns the number of its signal."""

    def __init__(self, parts: Sequence[str], blocks: Mapping[str, str], groups: Names) -> None:
        if twice := [name for name, n in Counter([*parts, *blocks, *groups]).items() if n > 1]:
            raise DataError(f"Two parts or blocks are called `{twice[0]}`. Rename one of them.")
        self._parts, self._blocks, self._groups = tuple(parts), blocks, groups
        self._signals = {name: position for position, name in enumerate(parts)}
        self._gates: dict[Gate, int] = {}
        for name, text in blocks.items():
            self._signals[name] = self.read(text, f"block `{name}`")

    def add(self, gate: Gate) -> int:
        """The gate's signal number. Equal gates share one."""
        return self._gates.setdefault(gate, len(self._parts) + len(self._gates))

    def circuit(self, top: int) -> Circuit:
        """The gates read so far, with the signal `top` as their output."""
        return Circuit(self._parts, tuple(self._gates), top)

    def read(self, text: str, place: str, fails: bool = False) -> int:
        """Parse one whole expression into a signal. `place` names it in errors."""
        self._tokens, self._fails = Tokens(text, place), fails
        signal = self._or_expression(0)
        self._tokens.expect("end", "`and`, `or` or the end")
        return signal

    def _at_least(self, needed: int, inputs: list[int]) -> int:
        return inputs[0] if needed == len(inputs) == 1 else self.add(AtLeast(needed, tuple(inputs)))

    def _or_expression(self, depth: int) -> int:
        if depth > _DEEPEST:
            raise self._tokens.error(
                self._tokens.peek(),
                f"brackets are nested more than {_DEEPEST} deep. Name inner pieces in [blocks].",
            )
        choices = [self._and_expression(depth)]
        while self._tokens.accept("or"):
            choices.append(self._and_expression(depth))
        return self._at_least(1, choices)

    def _and_expression(self, depth: int) -> int:
        terms = [self._term(depth)]
        while self._tokens.accept("and"):
            terms.append(self._term(depth))
        return self._at_least(len(terms), terms)

    def _term(self, depth: int) -> int:
        tokens, negated = self._tokens, False
        while tokens.accept("not"):
            negated = not negated
        token = tokens.take()
        if token.kind == "(":
            signal = self._or_expression(depth + 1)
            tokens.expect(")", "`and`, `or` or `)`")
        elif token.kind == "word" and tokens.accept("("):
            signal = self._call(token, depth + 1)
        else:
            signal = self._signal(self._known_name(token))
        return self.add(Not((signal,))) if negated else signal

    def _call(self, function: Token, depth: int) -> int:
        tokens, name = self._tokens, function.text.lower()
        if name not in _FUNCTIONS:
            raise tokens.error(function, f"there is no such function.{nearest(name, _FUNCTIONS)}")
        if self._fails and name in ("series", "parallel"):
            raise tokens.error(function, "in `fails` names mean failures; write `any` or `all`.")
        count = tokens.take() if name in ("atleast", "atmost") else None
        if count:
            if not (count.text.isdecimal() and len(count.text) < 10):
                raise tokens.unexpected(count, f"a whole number, as in {name}(2, a, b, c)")
            tokens.expect(",", "`,`")
        arguments = [self._argument(depth)]
        while tokens.accept(","):
            arguments.append(self._argument(depth))
        tokens.expect(")", "`,` or `)`")
        inputs = [signal for argument in arguments for signal in argument]
        if count is None:
            return self._at_least(len(inputs) if name in ("all", "series") else 1, inputs)
        times = Counter(inputs)
        if any(times[i] > 1 for argument in arguments if len(argument) > 1 for i in argument):
            raise tokens.error(function, "its lists overlap, so a part would be counted twice.")
        if (k := int(count.text)) > len(inputs):
            raise tokens.error(count, f"it counts to {k}, but has only {len(inputs)} inputs.")
        if name == "atleast":
            return self._at_least(k, inputs)
        return self.add(Not((self.add(AtLeast(k + 1, tuple(inputs))),)))

    def _argument(self, depth: int) -> list[int]:
        tokens = self._tokens
        token, following = tokens.peek(), tokens.peek(1).kind
        names: Sequence[str]
        if following == "..":
            first = self._known_name(tokens.take())
            tokens.take()
            last = self._known_name(tokens.take())
            names = self._parts[self._signals[first] : self._signals[last] + 1]
            if last not in names:
                raise tokens.error(token, "a range runs from an earlier part to a later one.")
        elif following in (",", ")") and token.text in self._groups:
            names = self._groups[tokens.take().text]
        elif following in (",", ")") and token.kind == "word" and "*" in token.text:
            names = [part for part in self._parts if fnmatchcase(part, token.text)]
            if not names:
                raise tokens.error(token, f"no part matches.{nearest(token.text, self._parts)}")
            tokens.take()
        else:
            return [self._or_expression(depth)]
        return [self._signal(name) for name in names]

    def _known_name(self, token: Token) -> str:
        name = token.text
        if token.kind not in ("word", "quoted"):
            raise self._tokens.unexpected(token, "a part's name")
        if name in self._signals:
            return name
        if name in self._groups or "*" in name:
            problem = f"`{name}` stands for several parts. Write all({name}) or any({name})."
        elif name in self._blocks:
            problem = f"the block `{name}` must be defined above the blocks that use it."
        else:
            problem = f"there is no part `{name}`.{nearest(name, [*self._signals, *self._groups])}"
        raise self._tokens.error(token, problem)

    def _signal(self, name: str) -> int:
        return self.add(Not((self._signals[name],))) if self._fails else self._signals[name]
