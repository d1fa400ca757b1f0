"""Tell a table of installations and removals from a register and from an outage log."""

from dataclasses import replace

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import SHAPES, common
from fleetlife.schemas.shapes.stints import STINTS
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import quoted_list
from fleetlife.transforms.normalize.matching import identify_columns
from fleetlife.transforms.normalize.names import names_of
from fleetlife.transforms.normalize.shapes.stints import means_failure

_FIELDS = {field.name: field for field in STINTS.fields}
_REASON_HEADERS = (
    _FIELDS["reason"].headers | {"reason"},
    header_words("failure_flag"),
    common.MODE.headers | common.MODE.fallback_headers | common.KIND.headers,
    {"status", "state", "type"},
)
_ID_HEADERS = (header_words("serial"), common.ASSET.headers | {"asset"}, header_words("position"))


def as_stints(context: Context) -> Proposal | None:
    """The settings for stints, if the file has dates of installation and of removal."""
    source, free = context.source, context.unused_columns
    if source.shape not in (None, "stints") or not set(source.columns) <= set(_FIELDS):
        return None
    found = {
        name: list(choices[0])
        for name in ("installed_at", "removed_at")
        if (choices := context.evidence.choices(_FIELDS[name], free))
    }
    has_both = {"installed_at", "removed_at"} <= {*found, *source.columns}
    if not source.shape and (not has_both or _has_outages(context, found)):
        return None
    for name, ranks in (("asset", _ID_HEADERS), ("reason", _REASON_HEADERS)):
        named = [column for headers in ranks for column in free if simplify(column) in headers]
        found |= {name: named[:1]} if named else {}
    fleets = context.evidence.choices(common.FLEET, free)
    found |= {"fleet": list(fleets[0])} if len(fleets) == 1 else {}
    source = source.patched({"shape": "stints", "columns": found | source.columns})
    try:
        proposal = identify_columns(replace(context, source=source))
    except InputError:
        if context.source.shape:
            raise
        return None
    identified = replace(context, source=source.patched(proposal.source))
    return replace(proposal, ambiguities=[*proposal.ambiguities, *_doubts(identified)])


def _has_outages(context: Context, found: dict[str, list[str]]) -> bool:
    """Whether the two dates only describe the asset, in a log that has times of its own."""
    others = [c for c in context.unused_columns if all(c not in own for own in found.values())]
    start = common.STARTED_AT
    return any(
        names_of(column, start) & start.headers and context.evidence.mostly(column, r"\d[-/.]\d")
        for column in others
    )


def _doubts(context: Context) -> list[Ambiguity]:
    source, sample = context.source, context.evidence.sample
    reason, removed = source.columns.get("reason"), source.columns.get("removed_at")
    if not (removed and removed.columns):
        return []
    if not (reason and reason.is_used):
        if context.given.shape:
            return []
        own = {name: list(origin.columns) for name, origin in source.columns.items()}
        renamed = {"in_service_at": own["installed_at"], "retired_at": own["removed_at"]}
        register = {f: c for f, c in (own | renamed).items() if f in SHAPES["assets"].field_names}
        answers = (
            Answer(meaning="a failure at each removal", source={"shape": "stints"}),
            Answer(meaning="a register", source={"shape": "assets", "columns": register}),
        )
        question = "No column says why parts were removed. Was each removal a failure?"
        return [Ambiguity(code="removals", question=question, answers=answers, always_ask=True)]
    if not reason.columns:
        return []
    reasons = sample.get_column(reason.columns[0]).filter(sample[removed.columns[0]].is_not_null())
    unknown = [r for r in reasons.drop_nulls().unique().sort() if means_failure(r, source) is None]
    if not unknown:
        return []
    return [
        Ambiguity(
            code="removal_reasons",
            question=f"Were the removals for {quoted_list(unknown, 8)} failures?",
            column=reason.columns[0],
            samples=tuple(unknown[:5]),
            answers=(
                Answer(meaning="failures", source={"failed": [*source.failed, *unknown]}),
                Answer(meaning="no failures", source={"censored": [*source.censored, *unknown]}),
            ),
        )
    ]
