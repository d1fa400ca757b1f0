"""Find the survivors of a life table that has no status, among its failure modes."""

from fleetlife.schemas.languages import cell_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import LIFE_STATUSES
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import quoted_list
from fleetlife.transforms.normalize.row_roles.columns import (
    column_of,
    has_field,
    open_columns,
    terms,
)


def survivors_among_modes(context: Context) -> Proposal:
    """List "Suspended" and the like under `censored`. Ask about a code or an empty cell."""
    given, mode = context.given, column_of(context, "mode")
    is_settled = given.failed or given.censored or "status" in given.columns
    if (is_settled and mode) or has_field(context, "status", "time_upper", "survivors"):
        return Proposal()
    unnamed = [] if "mode" in given.columns or "status" in given.columns else open_columns(context)
    for column in [mode] if mode else unnamed:
        words = context.evidence.sample[column].fill_null("").unique().sort().to_list()
        plain = [word for word in words if _says_survivor(word)]
        source = {"columns": {"mode": column}}
        if plain:
            if is_settled:
                return Proposal(source)
            message = f'Rows whose "{column}" is {quoted_list(plain)} are read as survivors.'
            warning = RunWarning("rows_classified", message)
            return Proposal(source | {"censored": plain}, warnings=[warning])
        doubtful = [w for w in words if not w or simplify(w) in LIFE_STATUSES["censored"]]
        if mode and 0 < len(doubtful) < len(words):
            return Proposal(ambiguities=[_whether_survivors(column, doubtful)])
    return Proposal()


def _says_survivor(word: str) -> bool:
    """A letter, "end" or "right" may as well name a mode."""
    known = (cell_words("censored") | cell_words("running") | cell_words("unfailed")) - {"right"}
    if simplify(word) in known:
        return len(word) > 3 or not word.isascii()
    return bool(terms(word) & {"censored", "suspended"})


def _whether_survivors(column: str, words: list[str]) -> Ambiguity:
    written = " or ".join(f'"{word}"' if word else "empty" for word in words)
    return Ambiguity(
        code="survivors",
        question=f'Did the units whose "{column}" is {written} fail, or are they still running?',
        answers=(
            Answer(meaning="failures", source={"failed": words}),
            Answer(meaning="survivors", source={"censored": words}),
        ),
        column=column,
    )
