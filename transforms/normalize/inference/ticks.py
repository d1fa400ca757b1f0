"""What known words say of a value: whether it is a failure, planned work or neither."""

import re
from collections.abc import Collection
from functools import lru_cache

from fleetlife.schemas.languages import KINDS, NO, YES, as_code, cell_words, simplify, term_words
from fleetlife.schemas.units import split_header
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.evidence import headers_of, longer, mentions

Ticks = dict[str, str | None]
# Spreadsheets tick with an x, and Access writes true as -1.
_SET = YES | {"x", "✓", "✔", "-1"}
FLAG_VALUES = _SET | NO | {""}
# Values that are no failures beyond doubt. Whether an idle spell is one is its owner's choice.
PLAIN = KINDS["planned"] | KINDS["ignored"] | cell_words("notice") | cell_words("up")
_UNPLANNED = cell_words("unplanned") | {
    prefix + word
    for prefix in cell_words("negating_prefix")
    for word in longer(headers_of("planned_flag") | KINDS["planned"])
}
_FAULTS = KINDS["corrective"] - _UNPLANNED | term_words("damaged") | {"error", "failed"}
# SAP's order and notification types, and a site's own copies of them. Sites assign them freely.
_SAP_TYPE, _SAP_FAILURES = re.compile(r"[pz]m\d\d|m[123]"), ("pm01", "zm01", "m2")


@lru_cache(maxsize=2**14)
def first_tick(word: str) -> str | None:
    """corrective, planned or ignored, by a value's known words; None if it has none."""
    whole, negations = simplify(word), cell_words("negation")
    for kind, known in KINDS.items():
        if whole in known:
            return kind
    if whole in PLAIN:
        return "ignored"
    # EM and PM are codes only in capitals: "em" is also Portuguese, and "pm" an afternoon.
    phrase, word = word, re.sub(r"\b[a-zа-я]{1,2}\b", " ", word)
    is_unplanned = mentions(word, _UNPLANNED)
    # "Planned repair" is planned, but "Failed inspection" is not.
    if mentions(word, headers_of("planned_flag")) and not is_unplanned:
        return "corrective" if mentions(phrase, negations) else "planned"
    if mentions(word, _FAULTS) or whole in cell_words("stop") | cell_words("down"):
        return "ignored" if negations.intersection(split_header(phrase)[:1]) else "corrective"
    if mentions(phrase, cell_words("idle"), 9):
        return "ignored"
    if is_unplanned or mentions(word, term_words("trade")):
        return "corrective"
    is_planned = mentions(word, KINDS["planned"]) or whole in cell_words("planned_state")
    return "planned" if is_planned else None


def is_outright(word: str) -> bool:
    """Whether a value says what it is, and does not merely hold a word that might."""
    whole = simplify(word) in PLAIN | cell_words("planned_state") | cell_words("idle")
    return (
        whole
        or first_tick(word) == "corrective"
        or mentions(word, longer(headers_of("planned_flag")))
        or bool(re.search(r"\bPM\b", word))
    )


def flag_ticks(column: str, values: Collection[str]) -> Ticks | None:
    """Those of a preventive or breakdown flag, known by its name and its yeses and noes."""
    is_corrective = mentions(column, headers_of("corrective_flag stop_flag"))
    is_flag = is_corrective or mentions(column, headers_of("planned_flag"))
    if not is_flag or not set(map(as_code, values)) <= FLAG_VALUES:
        return None
    if_set, if_unset = "planned", "corrective"
    if is_corrective or mentions(column, cell_words("negation")):
        is_planned_otherwise = not is_corrective or mentions(column, _UNPLANNED)
        if_set, if_unset = "corrective", "planned" if is_planned_otherwise else "ignored"
    # The other value may first come below the sampled rows.
    later = ("true", "yes", "1", "x", "false", "no", "0") if len(values) == 1 else ()
    return {word: if_set if as_code(word) in _SET else if_unset for word in (*later, *values)}


def sap_ticks(values: Collection[str], listed: Collection[str], *, is_named: bool) -> Ticks | None:
    """Those of SAP's types, of which the `listed` ones or else the usual ones are failures."""
    codes = {word: simplify(word) for word in values if word}
    failures = set(map(simplify, listed or _SAP_FAILURES))
    # M1 and M2 are as likely to be machines.
    are_types = all(_SAP_TYPE.fullmatch(x) and (is_named or len(x) > 2) for x in codes.values())
    if not are_types or failures.isdisjoint(codes.values()):
        return None
    return {word: "corrective" if code in failures else "planned" for word, code in codes.items()}


def state_tick(column: str, word: str) -> str | None:
    """down, up or planned, by known words or for a flag by its header; None if they do not say."""
    if as_code(word) in FLAG_VALUES:
        for if_set, if_unset in (("down", "up"), ("up", "down")):
            if mentions(re.sub("(?i)^is", "", column), term_words(f"{if_set}_flag")):
                return if_set if as_code(word) in _SET else if_unset
        return None
    if simplify(word) in cell_words("raised") | cell_words("cleared"):
        return "down" if simplify(word) in cell_words("raised") else "up"
    if tick := first_tick(word):
        return {"corrective": "down", "ignored": "up"}.get(tick, tick)
    is_running = mentions(word, term_words("up_flag"))
    return "up" if is_running and not mentions(word, cell_words("negation")) else None


def either(words: Collection[str]) -> str:
    """Values in a sentence, where "" is an empty cell."""
    written = in_quotes([word for word in words if word], most=5)
    return " or ".join(filter(None, [written, "empty" * ("" in words)]))
