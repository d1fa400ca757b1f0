"""Notice a file or sheet that holds planned work alone, with no column to say so."""

from pathlib import PurePath

from fleetlife.schemas.languages import cell_words, header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import quoted_list
from fleetlife.transforms.normalize.row_roles.columns import (
    column_of,
    has_field,
    is_fully_given,
    terms,
)
from fleetlife.transforms.normalize.row_roles.days import days_between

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
        question=f"Do the sheets {quoted_list(planned)} hold planned work, or failures?",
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
