"""What a column's words would mean as kinds of work, and how sure that is."""

import re
from dataclasses import dataclass, replace

from fleetlife.schemas.languages import cell_words, header_words, simplify
from fleetlife.schemas.vocabulary import KINDS, NO, YES
from fleetlife.transforms.normalize.inference import Context
from fleetlife.transforms.normalize.row_roles.columns import (
    NOTABLE_SHARE,
    column_of,
    shares,
    terms,
)

# Spreadsheets tick with an x, Access writes true as -1, and pandas writes 1.0.
_SET, _UNSET = YES | {"x", "✓", "✔", "-1", "10"}, NO | {"", "00"}
# SAP's order and notification types, and a site's own copies of them. Sites assign them freely.
_SAP_TYPE = re.compile(r"[pz]m\d\d|m[123]")
_SAP_FAILURES = ("pm01", "zm01", "m2")


@dataclass(frozen=True)
class KindColumn:
    """A column, with the share and the likely kind of each word; None if the word is unknown."""

    column: str
    shares: dict[str, float]
    kinds: dict[str, str | None]
    # Whether it can be used without a question, and whether it is likelier right than not.
    is_sure: bool
    is_likely: bool

    def words(self, *kinds: str | None) -> list[str]:
        """The words of these kinds."""
        return [word for word, kind in self.kinds.items() if kind in kinds]

    @property
    def others(self) -> list[str]:
        """The words whose rows are not failures."""
        return self.words("planned", "ignored")


def read_kinds(context: Context, column: str, *, is_named: bool) -> KindColumn | None:
    """A column as kinds. Unless it `is_named` for them, its values must make the case."""
    share = shares(context, column)
    if not any(share):
        return None
    if flag := _as_flag(column, share):
        return flag
    listed = {simplify(word) for word in context.given.corrective}
    written = [word for word in share if word]
    if all(_SAP_TYPE.fullmatch(simplify(word)) for word in written):
        return _as_sap_types(column, share, listed, is_named=is_named)
    kinds = {word: "corrective" if simplify(word) in listed else _guess(word) for word in written}
    reading = KindColumn(column, share, kinds, is_sure=False, is_likely=is_named)
    has_both = bool(reading.others and reading.words("corrective"))
    if is_named:
        is_plain = all(simplify(word) in KINDS["planned"] for word in reading.words("planned"))
        return replace(reading, is_sure=is_plain and (has_both or not reading.words("ignored")))
    others = {simplify(word) for word in reading.others}
    is_status = simplify(column) in header_words("order_status")
    is_text = simplify(column) in header_words("description")
    # "Scheduled" is also a stage of any order, and "OK" the result of any repair.
    if not has_both and (is_status or others <= cell_words("up")):
        return None
    is_sure = has_both and not is_text and not reading.words(None)
    is_likely = not is_text and (has_both or column == column_of(context, "mode"))
    is_notable = sum(share[word] for word in reading.others) >= NOTABLE_SHARE
    return replace(reading, is_sure=is_sure, is_likely=is_likely) if is_sure or is_notable else None


def _as_flag(column: str, share: dict[str, float]) -> KindColumn | None:
    """A preventive or breakdown flag, known by its name and its yeses and noes."""
    if not all(simplify(word) in _SET | _UNSET for word in share):
        return None
    names = terms(column)
    is_corrective = bool(names & (header_words("corrective_flag") | header_words("stop_flag")))
    if not is_corrective and not names & header_words("planned_flag"):
        return None
    if is_corrective or names & cell_words("negation"):
        is_planned_otherwise = not is_corrective or names & cell_words("unplanned")
        if_set, if_unset = "corrective", "planned" if is_planned_otherwise else "ignored"
    else:
        if_set, if_unset = "planned", "corrective"
    kinds: dict[str, str | None] = {w: if_set if simplify(w) in _SET else if_unset for w in share}
    if len(set(kinds.values())) == 1:
        # The other value may first come below the sampled rows.
        for word in ("true", "yes", "1", "x", "false", "no", "0"):
            kinds.setdefault(word, if_set if word in _SET else if_unset)
    is_exact = simplify(column) in header_words("corrective_flag") | header_words("planned_flag")
    has_failures = any(kinds[word] == "corrective" for word in share)
    if all(kinds[word] == "corrective" for word in share) and not is_exact:
        return None
    return KindColumn(column, share, kinds, is_exact and has_failures, has_failures)


def _as_sap_types(
    column: str, share: dict[str, float], listed: set[str], *, is_named: bool
) -> KindColumn | None:
    codes = {word: simplify(word) for word in share if word}
    # M1 and M2 are as likely to be machines.
    if not is_named and any(len(code) == 2 for code in codes.values()):
        return None
    failures = listed or set(_SAP_FAILURES)
    has_failures = bool(failures & set(codes.values()))
    kinds: dict[str, str | None] = {
        word: "corrective" if code in failures else "planned" if has_failures else None
        for word, code in codes.items()
    }
    return KindColumn(column, share, kinds, is_sure=False, is_likely=True)


def _guess(word: str) -> str | None:
    """A word's kind, or that of a phrase such as "PM - monthly" whose words agree on one."""
    whole, parts = simplify(word), terms(word)
    for kind, known in KINDS.items():
        if whole in known:
            return kind
    if whole in cell_words("notice") | {"ok"}:
        return "ignored"
    if whole in cell_words("planned_state"):
        return "planned"
    if parts & KINDS["planned"]:
        is_denied = parts & (cell_words("negation") | cell_words("unplanned"))
        return "corrective" if is_denied else "planned"
    is_failure = parts & KINDS["corrective"] or whole in cell_words("stop") | cell_words("down")
    return "corrective" if is_failure else None
