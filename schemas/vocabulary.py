"""What cells usually hold: words for kinds of work, states and statuses, and formulas."""

import re

from fleetlife.schemas.languages import cell_words, words

Vocabulary = dict[str, frozenset[str]]

KINDS: Vocabulary = {kind: cell_words(kind) for kind in ("corrective", "planned", "ignored")}
STATE_WORDS: Vocabulary = {state: cell_words(state) for state in ("down", "up")}

YES, NO = cell_words("yes"), cell_words("no")

LIFE_STATUSES: Vocabulary = {
    "failed": cell_words("failed") | YES | cell_words("exact"),
    "censored": cell_words("censored") | NO | cell_words("running"),
    "left": cell_words("left"),
    "interval": cell_words("interval"),
}

RECURRENCE_STATUSES: Vocabulary = {
    "event": cell_words("failed") | YES | cell_words("recurrence"),
    "end": cell_words("censored") | NO,
}

ACTIONS: Vocabulary = {action: words(action) for action in ("close", "exclude", "alias")}

CANCELLED = cell_words("cancelled")


def as_code(word: str) -> str:
    """A word without case, spacing and punctuation. Accents stay: Ö and O may be two codes."""
    return re.sub(r"(?!^-\d)[\W_]", "", word.strip().lower()) or word.strip()


FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
# What a cell shows when its formula fails. #N/A is not among them: it means "no value".
FORMULA_ERROR = r"^#(DIV/0!|NAME\?|GETTING_DATA|(NULL|NUM|REF|VALUE|GETTINGDATA|SPILL|CALC)!)$"


def as_spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that would be read as a formula (CSV injection)."""
    return f"'{text}" if re.match(FORMULA_START, text) else text
