"""Find a column that tells failures from survivors, whatever its name."""

from collections.abc import Sequence

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.transforms.normalize.evidence import Evidence, looks_like_status
from fleetlife.transforms.normalize.inference import Proposal


def propose_status(evidence: Evidence, unused: Sequence[str]) -> Proposal:
    """Without its status column, every survivor in a table would be read as a failure."""
    known = [column for column in unused if looks_like_status(evidence, column)]
    two_valued = [
        c for c in unused if evidence.profile(c).distinct == 2 < evidence.profile(c).filled
    ]
    column = next(iter(known + two_valued), None)
    if column is None:
        return Proposal()
    used = {"columns": {"status": column}}
    answers = [Answer(meaning="a failure on every row", source={"columns": {"status": False}})]
    if known:
        answers.insert(0, Answer(meaning="failures and survivors", source=used))
    else:
        one, other = evidence.values(column).unique(maintain_order=True)
        answers += [
            Answer(
                meaning=f'failures where it is "{failed}"',
                source=used | {"failed": [failed], "censored": [censored]},
            )
            for failed, censored in ((one, other), (other, one))
        ]
    ambiguity = Ambiguity(
        code="which_status",
        question=f'Does "{column}" tell failures from survivors?',
        column=column,
        samples=evidence.profile(column).examples,
        answers=tuple(answers),
    )
    # Words such as "Failed" and "Suspended" leave no doubt, but 0 and 1 could mean anything.
    is_plain = len(known) == 1 and evidence.profile(column).kind == "words"
    return Proposal(used if known else {}, [] if is_plain else [ambiguity])
