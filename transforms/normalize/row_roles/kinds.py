"""Find the column that tells failures from other rows, and what its words mean."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import KINDS
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import quoted_list
from fleetlife.transforms.normalize.row_roles.columns import (
    NOTABLE_SHARE,
    column_of,
    is_fully_given,
    open_columns,
    shares,
)
from fleetlife.transforms.normalize.row_roles.kind_words import KindColumn, read_kinds

# Each further answer costs a reading of the file.
_WORDS_TRIED = 3


def identify_kinds(context: Context) -> Proposal:
    """Fill `kind` and its lists of words, and ask about what stays in doubt."""
    given, named = context.given, column_of(context, "kind")
    if "kind" in given.columns and not named:
        return Proposal()
    if given.planned or given.ignored:
        return Proposal() if named else _holder_of_listed_words(context)
    own = read_kinds(context, named, is_named=True) if named else None
    candidates = [] if "kind" in given.columns else _candidates(context)
    if own and (own.others or not candidates):
        proposal = _use(own, context, may_assume=own.is_sure or not is_fully_given(context))
        # A breakdown flag can also say which of the corrective orders stopped the asset.
        flags = [each for each in candidates if each.is_sure and each.words("ignored")]
        asked = [_further_filter(each, own, context) for each in flags]
        return replace(proposal, ambiguities=[*proposal.ambiguities, *filter(None, asked)])
    if not candidates:
        return Proposal() if is_fully_given(context) else _coded_kinds(context)
    best = candidates[0]
    # Known kinds in a column of that name are not overruled unasked.
    if own and own.words("corrective") and not (best.is_sure and best.words("ignored")):
        best = replace(best, is_sure=False, is_likely=False)
    return _use(best, context, may_assume=not is_fully_given(context))


def _holder_of_listed_words(context: Context) -> Proposal:
    """The settings list kinds but name no column, so take the one column that holds them."""
    listed = {simplify(word) for word in (*context.given.planned, *context.given.ignored)} - {""}
    found = [c for c in open_columns(context) if listed & set(map(simplify, shares(context, c)))]
    return Proposal({"columns": {"kind": found[0]}} if len(found) == 1 else {})


def _coded_kinds(context: Context) -> Proposal:
    """Ask about a column such as "job_type_id", whose codes are explained somewhere else."""
    for column in open_columns(context):
        if re.sub(r"(id|code|key)$", "", simplify(column)) not in header_words("kind"):
            continue
        tally = context.evidence.values(column).alias("code").value_counts()
        codes = tally.sort("count", "code", descending=[True, False])["code"].to_list()
        if len(codes) > 1:
            guess = {"columns": {"kind": column}, "corrective": codes[:1], "planned": codes[1:]}
            ambiguity = Ambiguity(
                code="kind_of_work",
                question=f'"{column}" holds codes for kinds of work. Which of them are failures? '
                "A `lookup` can fetch their names from another file.",
                answers=(
                    _unused(context),
                    Answer(meaning=f'planned work, except "{codes[0]}"', source=guess),
                ),
                column=column,
                samples=tuple(codes[:5]),
            )
            return Proposal(ambiguities=[ambiguity])
    return Proposal()


def _candidates(context: Context) -> list[KindColumn]:
    """The other columns by which some rows are not failures, the most convincing first."""
    columns = [*open_columns(context), *filter(None, [column_of(context, "mode")])]
    readings = (read_kinds(context, column, is_named=False) for column in columns)
    found = [each for each in readings if each and each.others]
    if is_fully_given(context):
        found = [each for each in found if each.is_likely]
    return sorted(found, key=lambda r: (not r.is_sure, not r.is_likely, not r.words("planned")))


def _use(reading: KindColumn, context: Context, *, may_assume: bool) -> Proposal:
    """Take the reading if it is likely, and ask unless it is sure."""
    column, unknown = reading.column, reading.words(None)
    is_named = column == column_of(context, "kind")
    is_taken = may_assume and reading.is_likely
    answers = list(_answers(reading, context))
    if reading.others and not (is_taken and reading.is_sure):
        plain = _without(reading, context) if is_named else _unused(context)
        answers.insert(1 if is_taken else 0, plain)
        doubtful = reading.others
    elif sum(reading.shares[word] for word in unknown) >= NOTABLE_SHARE:
        doubtful = unknown
    else:
        doubtful = []
    ambiguities = []
    if doubtful and len(answers) > 1:
        question = f'Are the rows whose "{column}" is {_either(doubtful)} failures?'
        ambiguities.append(
            Ambiguity(
                code="kind_of_work",
                question=question,
                answers=tuple(answers),
                column=column,
                samples=tuple(doubtful[:5]),
            )
        )
    # Unknown words stay off the lists, so that they are warned of.
    source = _settings(reading, context, {}) if is_taken else {}
    warnings = []
    is_usual = is_named and not source.keys() & {"planned", "ignored"}
    if is_taken and reading.others and not is_usual:
        message = (
            f'Rows whose "{column}" is {_either(reading.others)} are not counted as failures. To '
            "count them, list them under `corrective`."
        )
        warnings.append(RunWarning("rows_classified", message))
    return Proposal(source, ambiguities, warnings)


def _answers(reading: KindColumn, context: Context) -> Iterator[Answer]:
    """The reading itself, then other ways to take its unknown words."""
    unknown = reading.words(None)

    def answer(meaning: str, changes: dict[str, str]) -> Answer:
        changes = dict.fromkeys(unknown, "corrective") | changes
        return Answer(meaning=meaning, source=_settings(reading, context, changes, in_full=True))

    others = _either(reading.others)
    yield answer(f"failures, except {others}" if others else "failures, all of them", {})
    if unknown and reading.words("corrective"):
        yield answer(f"planned work for {_either(unknown)}", dict.fromkeys(unknown, "planned"))
    elif len(reading.kinds) > 1:
        for word in unknown[:_WORDS_TRIED]:
            yield answer(f'planned work for "{word}"', {word: "planned"})


def _settings(
    reading: KindColumn, context: Context, changes: dict[str, str], *, in_full: bool = False
) -> dict[str, Any]:
    """The reading as keys of a source. Usual words are listed only `in_full`."""
    source: dict[str, Any] = {"columns": {"kind": reading.column}}
    lists = {kind: list(getattr(context.given, kind)) for kind in KINDS}
    seen = {simplify(word) for words in lists.values() for word in words}
    for word, kind in (reading.kinds | changes).items():
        if kind and simplify(word) not in seen and (in_full or simplify(word) not in KINDS[kind]):
            lists[kind].append(word)
            seen.add(simplify(word))
    return source | {kind: words for kind, words in lists.items() if words}


def _without(reading: KindColumn, context: Context) -> Answer:
    """The column of kinds by the usual words alone, with every other word a failure."""
    usual = {word: "corrective" for word in reading.kinds if simplify(word) not in KINDS["planned"]}
    source = _settings(reading, context, usual, in_full=True)
    return Answer(meaning=f"failures for {_either(list(usual))}", source=source)


def _unused(context: Context) -> Answer:
    """Leave the kinds as they were before this column was noticed."""
    source = {"columns": {"kind": column_of(context, "kind") or False}}
    return Answer(meaning="failures, whatever that column says", source=source)


def _further_filter(flag: KindColumn, own: KindColumn, context: Context) -> Ambiguity | None:
    """Ask whether corrective rows that a second column marks as no stop are failures."""
    sample, unmarked = context.evidence.sample, flag.words("ignored")
    is_corrective = ~sample[own.column].fill_null("").is_in(own.others)
    if not (is_corrective & sample[flag.column].fill_null("").is_in(unmarked)).any():
        return None
    return Ambiguity(
        code="kind_of_work",
        question=f'Are corrective rows whose "{flag.column}" is {_either(unmarked)} failures?',
        answers=(
            Answer(meaning="failures", source={"leave_out": {flag.column: []}}),
            Answer(meaning="rows to leave out", source={"leave_out": {flag.column: unmarked}}),
        ),
        column=flag.column,
    )


def _either(words: list[str]) -> str:
    written = quoted_list([word for word in words if word], most=5)
    return " or ".join(filter(None, [written, "empty" * ("" in words)]))
