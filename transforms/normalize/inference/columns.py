"""Decide which column holds each field of a file's shape."""

from collections.abc import Iterator, Sequence

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import SHAPES, Field, Shape
from fleetlife.schemas.sources import Origin, Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize.inference.asset import asset_ambiguities, numbering_ambiguities
from fleetlife.transforms.normalize.inference.evidence import (
    Choice,
    Context,
    Evidence,
    Proposal,
    looks_like_status,
)
from fleetlife.transforms.normalize.inference.shape import choices_for, recognise_shape
from fleetlife.transforms.normalize.inference.times import Spans, propose_times
from fleetlife.transforms.normalize.mapping import as_setting, column_named

# These change no headline figure, so an ambiguous one gets a warning and not a question.
_MINOR_FIELDS = {"mode", "cost", "record_id", "parent_id", "note"}
_SPAN_FIELDS = ("started_at", "ended_at", "duration")


def identify_columns(context: Context) -> Proposal:
    """The source's `shape` and `columns`, completed from the headers and the values.

    Settings that name every required field are taken as complete: beyond them, only a column
    that bears a field's very name is used.
    """
    source, evidence, header = context.source, context.evidence, context.cells.columns
    given = {field: _checked(origin, field, header) for field, origin in source.columns.items()}
    source = source.model_copy(update={"columns": given})
    shape = SHAPES[source.shape] if source.shape else recognise_shape(evidence, source)
    if shape is None:
        raise InputError(
            f"its columns are not recognised: {evidence.described()}. In the settings, give this "
            "source's `shape`, and name its columns under [source.columns]; `fleetlife init` "
            "writes a start."
        )
    is_complete = set(shape.required) <= set(context.given.columns)
    found = _Findings(source.patched({"shape": shape.name}), header)
    has_span = set(_SPAN_FIELDS) <= set(shape.field_names)
    if has_span:
        very_names = {simplify(name) for name in _SPAN_FIELDS}
        offered = [c for c in found.free if not is_complete or simplify(c) in very_names]
        found.add(propose_times(Spans(evidence, offered, source)))
    for field in shape.fields:
        if field.name in given or (has_span and field.name in _SPAN_FIELDS):
            continue
        offered = [c for c in found.free if not is_complete or simplify(c) == simplify(field.name)]
        choices = choices_for(field, shape, evidence, offered, source)
        found.add(_choose(field, choices, context))
    columns = found.source.columns
    _refuse_if_unreadable(shape, found.source, evidence)
    unused = [column for column in found.free if column not in (source.where or "")]
    unmapped = [field for field in shape.fields if field.name not in columns]
    if "status" in (field.name for field in unmapped):
        status = propose_status(evidence, unused)
        # Complete settings are not second-guessed for a column that merely has two values.
        found.add(status if status.source or not is_complete else Proposal())
    if shape.is_log and not is_complete and "fleet" not in columns and columns["asset"].columns:
        found.ambiguities += numbering_ambiguities(evidence, columns["asset"].columns[0], unused)
    if is_complete:
        found.warnings += _overlooked(shape, found.source, unused, evidence)
    patch = {name: getattr(found.source, name) for name in ("shape", "columns", *found.keys)}
    return Proposal(patch, found.ambiguities, found.warnings)


class _Findings:
    """The source so far, with what the proposals for it raised."""

    def __init__(self, source: Source, header: Sequence[str]) -> None:
        self.source, self.header = source, header
        self.keys: set[str] = set()
        self.ambiguities: list[Ambiguity] = []
        self.warnings: list[RunWarning] = []

    @property
    def free(self) -> list[str]:
        taken = {column for origin in self.source.columns.values() for column in origin.columns}
        return [column for column in self.header if column not in taken]

    def add(self, proposal: Proposal) -> None:
        self.source = self.source.patched(proposal.source)
        self.keys |= set(proposal.source)
        self.ambiguities += proposal.ambiguities
        self.warnings += proposal.warnings


def _checked(origin: Origin, field: str, header: Sequence[str]) -> Origin:
    columns = tuple(column_named(wanted, header, field) for wanted in origin.columns)
    return origin.model_copy(update={"columns": columns})


def _choose(field: Field, choices: Sequence[Choice], context: Context) -> Proposal:
    """Take the likeliest choice, and ask about the others."""
    if not choices:
        return Proposal()
    patches = [{"columns": {field.name: as_setting(choice)}} for choice in choices]
    if field.name == "asset":
        ranked = [choice[0] for choice in choices]
        return Proposal(patches[0], list(asset_ambiguities(context.evidence, ranked, context.file)))
    if len(choices) == 1:
        return Proposal(patches[0])
    spelt = [str(Origin(columns=choice)) for choice in choices]
    if field.name in _MINOR_FIELDS:
        message = (
            f"{field.name} could be any of {', '.join(spelt)}. Choose under [source.columns], "
            f"as {field.name} = {spelt[0]}. None is used."
        )
        return Proposal(warnings=[RunWarning("unused_column", message)])
    ambiguity = Ambiguity(
        code="which_column",
        question=f"Which of {', '.join(spelt)} is {field.name}?",
        column=choices[0][0],
        samples=context.evidence.profile(choices[0][0]).examples,
        answers=tuple(
            Answer(meaning=f"{field.name} from {name}", source=patch)
            for name, patch in zip(spelt, patches, strict=True)
        ),
    )
    return Proposal(patches[0], [ambiguity])


def _refuse_if_unreadable(shape: Shape, source: Source, evidence: Evidence) -> None:
    """Refuse a file that lacks a required field, or whose times are counts from an unknown day."""
    if missing := shape.missing([name for name, o in source.columns.items() if o.is_used]):
        settings = " and ".join(f'{name} = "…"' for name in missing)
        constant = ', or for a log of one asset, asset = { value = "…" }' * ("asset" in missing)
        raise InputError(
            f"no column is recognised as {' or '.join(missing)}: {evidence.described()}. "
            f"Under [source.columns], set {settings}{constant}."
        )
    for field in shape.fields:
        columns = source.columns.get(field.name, Origin()).columns
        if field.type == "instant" and field.required and len(columns) == 1 and not source.epoch:
            numbers = evidence.values(columns[0]).cast(pl.Float64, strict=False)
            # The least number that is read as a date is a spreadsheet's serial for 1950.
            if (
                numbers.len()
                and (numbers.is_between(0, 18_000)).fill_null(False).all()
                and numbers.sum()
            ):
                raise InputError(
                    f'"{columns[0]}" holds {evidence.profile(columns[0])}, and not dates. If they '
                    "count from a known day, give this source that day and their unit, as "
                    'epoch = 2024-01-01 and time_unit = "days".'
                )


def _overlooked(
    shape: Shape, source: Source, unused: Sequence[str], evidence: Evidence
) -> Iterator[RunWarning]:
    """Columns that would change the figures, and that the settings neither use nor turn off."""
    has_end = source.columns.get("ended_at", Origin()).is_used
    for field in shape.fields:
        is_minor = field.name in _MINOR_FIELDS or field.name == "meter"
        if field.name in source.columns or is_minor or (field.name == "duration" and has_end):
            continue
        for column, *_ in evidence.choices(field, unused)[:1]:
            yield RunWarning(
                "unused_column",
                f'The column "{column}" looks like {field.name}, but is not used. Under '
                f'[source.columns], set {field.name} = "{column}" or {field.name} = false.',
            )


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
