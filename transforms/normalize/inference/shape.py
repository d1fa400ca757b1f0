"""Recognise a file's shape from its headers and its first values."""

from collections.abc import Callable
from dataclasses import dataclass

from fleetlife.schemas.languages import (
    ACTIONS,
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    STATE_WORDS,
    simplify,
    words,
)
from fleetlife.schemas.shapes import ASSET, ENDED_AT, SHAPES, Field, Shape
from fleetlife.schemas.sources import Source
from fleetlife.schemas.units import life_unit_in
from fleetlife.transforms.normalize.inference.asset import asset_columns, looks_like_id
from fleetlife.transforms.normalize.inference.evidence import (
    NUMBER,
    Choice,
    Evidence,
    looks_like_status,
)
from fleetlife.transforms.normalize.inference.time_columns import Claim, moments_in
from fleetlife.transforms.normalize.inference.times import Spans
from fleetlife.transforms.normalize.shapes.states import STATES_AND_PLANNED
from fleetlife.transforms.normalize.values import meanings_of

_RUNNING = {"up": STATE_WORDS["up"] - words("resolved, restored, repaired, recovered, ok")}
_UNIX_TIME = r"^1\d{9}(\d{3})?(\.\d+)?$"


@dataclass(frozen=True)
class Match:
    """The columns that would fill one shape's fields, for that shape to accept or reject."""

    # By field. The list is empty where the settings give a constant or SQL, or turn the field off.
    fields: dict[str, list[str]]
    evidence: Evidence
    source: Source

    def column(self, field: str) -> str | None:
        """The field's first column, if it has one."""
        return next(iter(self.fields.get(field, ())), None)

    def repeats(self, field: str) -> bool:
        """Whether some value stands twice in the field's column."""
        column = self.column(field)
        return column is not None and self.evidence.values(column).is_duplicated().any()


def recognise_shape(evidence: Evidence, source: Source) -> Shape | None:
    """The shape that explains the most columns, among those that the values allow."""
    taken = {column for origin in source.columns.values() for column in origin.columns}
    free = [column for column in evidence.sample.columns if column not in taken]
    named = {name: list(origin.columns) for name, origin in source.columns.items()}
    spans = Spans(evidence, free, source)
    span = next(iter(spans.ranked), None)
    times = {name: list(c) for name, c in span.columns.items() if c} if span else {}

    def found(shape: Shape) -> dict[str, list[str]]:
        fields = dict(times) if "duration" in shape.field_names else {}
        for field in shape.fields:
            is_time = "duration" in shape.field_names and field.name in ("started_at", "ended_at")
            used = {column for columns in fields.values() for column in columns}
            offered = [column for column in free if column not in used]
            if not is_time and (choices := choices_for(field, shape, evidence, offered, source)):
                fields[field.name] = list(choices[0])
        if "duration" in shape.field_names:
            stated = [length.column for length in spans.lengths[:1] if length.is_named]
            fields |= {"duration": stated} if stated else {}
        return fields | named

    possible = {
        shape.name: fields
        for shape in SHAPES.values()
        if shape.name in _VALUES_FIT
        # A log with no asset column is still a log; the message can then say what it lacks.
        and set(shape.missing(fields := found(shape))) <= {"asset"}
        and set(fields) <= set(shape.field_names)
        and _VALUES_FIT[shape.name](Match(fields, evidence, source))
    }
    if span and "outages" in possible and len(possible) > 1:
        if min(span.claims) > Claim.UNKNOWN and not (source.down or source.up):
            # A row with a start and an end is a whole stop, and not a change of state.
            possible.pop("states", None)
        elif max(span.claims) <= Claim.UNKNOWN and possible.keys() & {"assets", "meters", "states"}:
            # Dates that no name vouches for do not outweigh a shape that is known by name.
            del possible["outages"]
    best = max(possible, key=lambda s: (len(possible[s]), len(SHAPES[s].required)), default=None)
    return SHAPES[best] if best else None


def choices_for(
    field: Field, shape: Shape, evidence: Evidence, free: list[str], source: Source
) -> list[Choice]:
    """The ways to fill a field, the likeliest first: by name, or if it is required, by values."""
    named = evidence.choices(field, free)
    if field.name == "asset":
        others = {c for f in shape.fields if f != field for c, *_ in evidence.choices(f, free)}
        offered = [c for c in free if (c,) in named or c not in others]
        # Any list has some column of ids, so a register must name its own.
        return named if shape.name == "assets" else [(c,) for c in asset_columns(evidence, offered)]
    if field.name == "at":
        moments = moments_in(evidence, free, source)
        by_name = [m.columns for m in moments if any((c,) in named for c in m.columns)]
        # A date that is named for a failure is not that of a meter reading.
        most = Claim.FIELD_NAME if "state" in shape.field_names else Claim.PLAIN
        unnamed = [m.columns for m in moments if Claim.NONE < m.start <= most]
        return by_name or named or unnamed * (len(moments) == 1)
    if named or not field.required:
        return named
    if field.name == "state":
        few = (column for column in free if evidence.profile(column).kind == "words")
        return [
            (column,) for column in few if evidence.meanings(column, STATE_WORDS) == {"down", "up"}
        ]
    if field.name == "time" and any(looks_like_status(evidence, column) for column in free):
        numbers = [
            c
            for c in free
            if evidence.profile(c).kind == "number" and evidence.profile(c).distinct > 2
        ]
        numbers = [column for column in numbers if life_unit_in(column)] or numbers
        return [(column,) for column in numbers if len(numbers) == 1]
    return []


def _time_is_age(match: Match) -> bool:
    """False if the column taken for `time` holds no plain numbers, or the file has dates."""
    time, evidence = match.column("time"), match.evidence
    return time is None or (not evidence.has_dates and evidence.mostly(time, NUMBER))


def _fits_assets(match: Match) -> bool:
    """A register needs only an id, so a log with unknown date columns must not pass for one."""
    fields, evidence = match.fields, match.evidence
    is_dated = "in_service_at" in fields or "retired_at" in fields
    is_plain_list = not (evidence.has_dates or match.repeats("asset") or evidence.sample.is_empty())
    return "asset" in fields and (is_dated or is_plain_list)


def _fits_corrections(match: Match) -> bool:
    """At least one action must be a known one."""
    action = match.column("action")
    return action is None or match.evidence.meanings(action, ACTIONS) != {None}


def _fits_recurrences(match: Match) -> bool:
    """Unlike a life table, it names an asset twice, or marks the end of observation."""
    status = match.column("status")
    has_ends = status is not None and "end" in match.evidence.values(status).str.to_lowercase()
    if not (_time_is_age(match) and "asset" in match.fields):
        return False
    asset = match.column("asset")
    if asset is None or "asset" in match.source.columns or match.evidence.choices(ASSET, [asset]):
        return match.repeats("asset") or has_ends
    # Under an unknown name, the column may as well hold the groups of a life table.
    is_id = has_ends or looks_like_id(match.evidence, asset)
    return is_id and match.repeats("asset") and _each_ends_once(match, asset, status)


def _each_ends_once(match: Match, asset: str, status: str | None) -> bool:
    """A group of lives may have many survivors, but an asset leaves observation once."""
    if status is None:
        return True
    sample = match.evidence.sample
    is_end = meanings_of(sample[status], RECURRENCE_STATUSES, {}) == "end"
    ended = sample[asset].filter(is_end)
    return ended.is_unique().all() and 2 * ended.len() > sample[asset].n_unique()


def _fits_states(match: Match) -> bool:
    """The state column must hold downs and ups, or two words beside a plainly named instant."""
    evidence, source = match.evidence, match.source
    state, at = match.column("state"), match.column("at")
    if state is None or source.down or source.epoch:
        return True
    vocabularies = (LIFE_STATUSES, RECURRENCE_STATUSES)
    is_status = any(None not in evidence.meanings(state, each) for each in vocabularies)
    if is_status and _holds_ages(evidence, at):
        return False
    # In a list of problems, each row has its own end, and the status only says whether it has come.
    others = [column for column in evidence.sample.columns if column not in (state, at)]
    if evidence.choices(ENDED_AT, others) and "up" not in evidence.meanings(state, _RUNNING):
        return False
    meanings = evidence.meanings(state, STATES_AND_PLANNED)
    if "up" in meanings and meanings & {"down", "planned"}:
        return True
    is_plainly_named = simplify(at or "") in ("at", "time", "timestamp")
    return is_plainly_named and evidence.values(state).n_unique() <= 2


def _holds_ages(evidence: Evidence, column: str | None) -> bool:
    """Whether a column holds plain numbers, under a name that does not call them instants."""
    if column is None or simplify(column) != "time":
        return False
    return evidence.mostly(column, NUMBER) and not evidence.mostly(column, _UNIX_TIME)


# By shape, whether a file whose headers fit it has values that fit it too. A shape that is not
# listed is never taken by its headers alone: `layouts.py` or the settings choose it.
_VALUES_FIT: dict[str, Callable[[Match], bool]] = {
    "outages": lambda match: True,
    "assets": _fits_assets,
    "states": _fits_states,
    "meters": lambda match: "asset" in match.fields,
    "lifetimes": _time_is_age,
    "recurrences": _fits_recurrences,
    "corrections": _fits_corrections,
}
