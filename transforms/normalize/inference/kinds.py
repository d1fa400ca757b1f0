"""Tell failures from planned work: by a column's words, or by the name of a file or sheet."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from fleetlife.schemas.languages import KINDS, NO, YES, cell_words, header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.evidence import (
    NOTABLE_SHARE,
    Context,
    Proposal,
    column_of,
    days_between,
    has_field,
    is_fully_given,
    open_columns,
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
        ambiguous = reading.others
    elif sum(reading.shares[word] for word in unknown) >= NOTABLE_SHARE:
        ambiguous = unknown
    else:
        ambiguous = []
    ambiguities = []
    if ambiguous and len(answers) > 1:
        question = f'Are the rows whose "{column}" is {_either(ambiguous)} failures?'
        ambiguities.append(
            Ambiguity(
                code="kind_of_work",
                question=question,
                answers=tuple(answers),
                column=column,
                samples=tuple(ambiguous[:5]),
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
    written = in_quotes([word for word in words if word], most=5)
    return " or ".join(filter(None, [written, "empty" * ("" in words)]))


# Of the gaps between random failures, 7% lie within a tenth of their median. A schedule has most
# of its gaps there. Gaps of under a week are left aside, as whole days make them alike anyway.
_TOLERANCE, _REGULAR_SHARE, _FEWEST_GAPS, _SHORTEST_DAYS = 0.1, 0.75, 5, 7


def planned_file(context: Context) -> Proposal:
    """Ask if the name, the columns or the dates suggest planned work; assume so if they agree."""
    if "kind" in context.given.columns or has_field(context, "kind"):
        return Proposal()
    if len(context.sheets) > 1 and (by_sheet := _planned_sheets(context)):
        return by_sheet
    name = " ".join([PurePath(context.file).stem, *context.sheets[:1]])
    named, headers = terms(name), [terms(column) for column in context.cells.columns]
    if named & (cell_words("failure_file") | cell_words("negation")):
        return Proposal()
    # Failures are described by a mode, or under a header such as "failure".
    tells_of_faults = has_field(context, "mode") or any(
        header & cell_words("failure_file") for header in headers
    )
    is_bare = not has_field(context, "ended_at", "duration")
    says_planned = bool(named & cell_words("planned_file"))
    # "Maintenance log" is also what many call their list of repairs.
    says_upkeep = bool(named & cell_words("upkeep_file")) and (is_bare or "log" not in named)
    has_schedule = any(simplify(c) in header_words("schedule") for c in context.unused_columns)
    is_hinted = says_upkeep or has_schedule
    if not says_planned and (tells_of_faults or not (is_hinted or is_bare)):
        return Proposal()
    signs = {
        "its name": says_planned or says_upkeep,
        "its columns": has_schedule,
        "its regular dates": _is_regular(context),
    }
    if not any(signs.values()):
        return Proposal()
    answers = [
        Answer(meaning=meaning, source={"columns": {"kind": {"value": kind}}})
        for kind, meaning in (("corrective", "failures"), ("planned", "planned work"))
    ]
    is_likely = (says_planned and not tells_of_faults) or sum(signs.values()) > 1
    is_taken = is_likely and not is_fully_given(context)
    reasons = " and ".join(sign for sign, holds in signs.items() if holds)
    looks = f"By {reasons}, {PurePath(context.file).name} looks like planned work."
    ambiguity = Ambiguity(
        code="planned_file",
        question=f"{looks} Are its rows planned work, or failures?",
        answers=tuple(answers[::-1] if is_taken else answers),
    )
    if not is_taken:
        return Proposal(ambiguities=[ambiguity])
    warning = RunWarning("rows_classified", f"{looks} None of its rows counts as a failure.")
    return Proposal(answers[1].source, [ambiguity], [warning])


def _planned_sheets(context: Context) -> Proposal | None:
    """Tell the kinds by sheet, where some sheets are named for planned work and some are not."""
    hints = cell_words("planned_file") | cell_words("upkeep_file")
    denials = cell_words("failure_file") | cell_words("negation")
    planned = [s for s in context.sheets if terms(s) & hints and not terms(s) & denials]
    others = [sheet for sheet in context.sheets if sheet not in planned]
    if not planned or not others:
        return None
    by_sheet = {"columns": {"kind": {"name_of": "sheet"}}, "planned": planned, "corrective": others}
    answers = [
        Answer(meaning="failures", source={"columns": {"kind": False}}),
        Answer(meaning="planned work", source=by_sheet),
    ]
    is_taken = not is_fully_given(context)
    ambiguity = Ambiguity(
        code="planned_file",
        question=f"Do the sheets {in_quotes(planned)} hold planned work, or failures?",
        answers=tuple(answers[::-1] if is_taken else answers),
    )
    return Proposal(by_sheet if is_taken else {}, [ambiguity])


def _is_regular(context: Context) -> bool:
    asset = column_of(context, "asset")
    gaps = days_between(context, [asset]) if asset else None
    if gaps is None or gaps.len() < _FEWEST_GAPS:
        return False
    usual = gaps.sort()[gaps.len() // 2]
    on_time = ((gaps - usual).abs() <= _TOLERANCE * usual).sum()
    return bool(usual >= _SHORTEST_DAYS and on_time >= _REGULAR_SHARE * gaps.len())
