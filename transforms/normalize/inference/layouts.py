"""The pass that finds a file's layout, and under it the shape and the columns.

Headers alone do not tell days down or a daily roll call from an outage log, nor a table of
installations and removals from a register.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import exp, lgamma, log
from pathlib import PurePath

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import (
    ASSET,
    DAYS_DOWN,
    FLAG_HEADERS,
    FLEET,
    KIND,
    MODE,
    SHAPES,
    STARTED_AT,
    STINTS,
)
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.inference.columns import identify_columns
from fleetlife.transforms.normalize.inference.evidence import Context, Proposal, names_of
from fleetlife.transforms.normalize.inference.implied_columns import (
    StandIn,
    asset_from_name,
    dates_in_parts,
    possible_ids,
    resolved,
    with_stand_ins,
)
from fleetlife.transforms.normalize.instants import read_instants
from fleetlife.transforms.normalize.shapes.service import means_failure, read_flags


def identify_layout(context: Context) -> Proposal:
    """The shape and columns, also where a date is in parts or the asset is in the file's name."""
    dates = dates_in_parts(context)
    dated = with_stand_ins(context, dates)
    asset = asset_from_name(dated)
    if asset is None:
        return _identify(context, dates)
    if possible_ids(dated):
        # A column may hold the assets under a name that is not known.
        try:
            return _identify(context, dates)
        except InputError:
            if asset.is_a_guess:
                raise
    return _identify(context, [*dates, asset])


def _identify(context: Context, stand_ins: list[StandIn]) -> Proposal:
    context = with_stand_ins(context, stand_ins)
    proposal = as_stints(context) or as_daily_status(context)
    if proposal is None:
        plain = identify_columns(context)
        identified = replace(context, source=context.source.patched(plain.source))
        proposal = with_days_down(identified, plain)
    return resolved(proposal, stand_ins)


# In a roll call, at least this share of an asset's rows follow on the day before. Weekdays alone
# give four in five.
_ROLL_CALL_SHARE = 0.7


@dataclass(frozen=True)
class Runs:
    """How many rows follow a row of their asset on the day before, and how many would by chance."""

    rows: int
    repeated: int
    following: int
    expected: float

    @classmethod
    def among(cls, days: pl.DataFrame, span: int) -> "Runs":
        """Count the runs in rows of `asset` and `day`, which a log of `span` days holds."""
        distinct = days.unique().sort("day")
        following = distinct.select((pl.col("day").diff().over("asset") == 1).sum()).item()
        # Of k days drawn at random from n, k(k - 1)/n follow another on average.
        k = distinct.group_by("asset").len()["len"].cast(pl.Float64)
        expected = float((k * (k - 1)).sum()) / span
        return cls(days.height, days.height - distinct.height, following, expected)

    @property
    def chance(self) -> float:
        """The Poisson probability of so many, which overstates the true one."""
        # Summed here, since a load with no news must not wait for SciPy's import.
        mean = self.expected
        return 1 - sum(exp(n * log(mean) - mean - lgamma(n + 1)) for n in range(self.following))

    @property
    def are_plain(self) -> bool:
        """Whether most rows continue a run, far beyond chance, and hardly a day stands twice."""
        is_mostly_runs = 2 * self.following >= self.rows and 20 * self.repeated <= self.rows
        return is_mostly_runs and self.following > 2 * self.expected and self.chance < 1e-4

    @property
    def are_plausible(self) -> bool:
        """Whether runs would change the count by a tenth, and chance is a poor account of them."""
        is_dense = 2 * self.following >= self.rows and not self.repeated
        return 10 * self.following > self.rows and (self.chance < 0.05 or is_dense)


def with_days_down(context: Context, plain: Proposal) -> Proposal:
    """The proposal for an outage log, changed or questioned if its rows may be days down."""
    source, given = context.source, context.given
    used = {name: origin for name, origin in source.columns.items() if origin.is_used}
    if given.shape or source.shape != "outages" or {"ended_at", "duration"} & set(used):
        return plain
    days = _days(context, used.get("asset"), used.get("started_at"))
    if days is None or not set(given.columns) <= set(DAYS_DOWN.field_names):
        return plain
    runs = Runs.among(days, _span(days))
    file, header = simplify(PurePath(context.file).name), simplify(used["started_at"].columns[0])
    # "Date down" may as well be when a failure began, so a header needs some runs beside it.
    is_named = any(word in file for word in header_words("days_down"))
    is_named |= header in header_words("days_down") and runs.are_plausible
    # A mapping that the user wrote keeps its meaning, and costs would be lost.
    is_taken = (runs.are_plain or is_named) and not given.columns and "cost" not in used
    if is_taken:
        columns = {name: used[name] for name in DAYS_DOWN.field_names if name in used}
        message = (
            "Each row is read as a whole day down, and a run of days as one failure. If each row "
            'is a failure of its own, set shape = "outages".'
        )
        warnings = [*plain.warnings, RunWarning("days_down", message)]
        patch = plain.source | {"shape": "days_down", "columns": columns}
        return replace(plain, source=patch, warnings=warnings)
    if not runs.are_plausible:
        return plain
    question = Ambiguity(
        code="days_down",
        question=f"{runs.following:,} of {runs.rows:,} rows follow a row of the same asset on the "
        "day before. Is each row a failure, or a day down?",
        column=used["started_at"].columns[0],
        answers=(
            Answer(meaning="a failure in each row", source={"shape": "outages"}),
            Answer(meaning="a day down in each row", source={"shape": "days_down"}),
        ),
    )
    return replace(plain, ambiguities=[*plain.ambiguities, question])


def as_daily_status(context: Context) -> Proposal | None:
    """The settings for a roll call, if assets have a row a day and a column flags failures."""
    source = context.source
    if source.shape not in (None, "daily_status"):
        return None
    flag = next((column for column in context.unused_columns if _is_flag(context, column)), None)
    if flag is None or not set(source.columns) <= {"fleet", "asset", "at", "model"}:
        return None
    try:
        probe = source.patched({"shape": "daily_status"})
        found = identify_columns(replace(context, source=probe)).source["columns"]
    except InputError:
        return None
    columns = {name: Origin.model_validate(origin) for name, origin in found.items()}
    days = _days(context, columns.get("asset"), columns.get("at"), flag)
    if days is None or not (source.shape or _is_roll_call(days, context)):
        return None
    flagged = days.filter(read_flags(days["flag"], source).eq_missing("yes")).drop("flag")
    runs = Runs.among(flagged, _span(days))
    counted = Answer(
        meaning="a failure on each flagged day",
        source={"shape": "daily_status", "columns": {"failure": flag, "down": False}},
    )
    merged = Answer(
        meaning="a day down on each flagged day",
        source={"shape": "daily_status", "columns": {"failure": False, "down": flag}},
    )
    answers = (merged, counted) if runs.are_plain else (counted, merged)
    question = Ambiguity(
        code="days_down",
        question=f'"{flag}" is often set on days in a row. Is each a failure, or a day down?',
        column=flag,
        answers=answers,
    )
    return Proposal(
        {"shape": "daily_status", "columns": columns | answers[0].source["columns"]},
        [question] if runs.are_plausible and not runs.are_plain else [],
    )


def _is_flag(context: Context, column: str) -> bool:
    if simplify(column) not in FLAG_HEADERS:
        return False
    flags = read_flags(context.evidence.values(column), context.source)
    return 10 * flags.null_count() <= flags.len()


def _is_roll_call(days: pl.DataFrame, context: Context) -> bool:
    runs = Runs.among(days.drop("flag"), _span(days))
    later_rows = runs.rows - days["asset"].n_unique()
    if later_rows:
        # A list of failures that happen to be on following days has every row flagged.
        has_sound_days = read_flags(days["flag"], context.source).ne_missing("yes").any()
        return has_sound_days and runs.following >= _ROLL_CALL_SHARE * later_rows
    # A file a day, unless its rows are one day's work orders.
    of_orders = frozenset().union(*map(header_words, ("record_id", "ended_at", "duration")))
    return _span(days) == 1 and of_orders.isdisjoint(map(simplify, context.cells.columns))


def _span(days: pl.DataFrame) -> int:
    return int(days.select(pl.col("day").max() - pl.col("day").min() + 1).item())


def _days(
    context: Context, asset: Origin | None, at: Origin | None, flag: str | None = None
) -> pl.DataFrame | None:
    """The first rows' `asset`, `day` as a number, and `flag`; None unless they are plain dates."""
    sample = context.evidence.sample
    if asset is None or at is None or len(at.columns) != 1 or sample.is_empty():
        return None
    text = sample.get_column(at.columns[0]).alias("day")
    if text.str.contains(r"[1-9]\d?:\d\d|:[1-9]|:0[1-9]").any():
        return None
    rows, today = pl.int_range(sample.height, eager=True), datetime.now(UTC).date()
    for order in (context.source.date_order, "dmy"):
        with suppress(InputError):
            source = context.source.model_copy(update={"date_order": order})
            read = read_instants(text.to_frame(), rows, source, "UTC", ".", today, Conventions())
            instants = read["day"].utc
            days = sample.select(
                asset=pl.concat_str(*map(sample.get_column, asset.columns), pl.lit("")),
                day=instants.dt.epoch("d"),
                **({"flag": sample.get_column(flag)} if flag else {}),
            ).drop_nulls(["asset", "day"])
            is_whole = (instants == instants.dt.truncate("1d")).all()
            return days if days.height and is_whole else None
    return None


_FIELDS = {field.name: field for field in STINTS.fields}
_REASON_HEADERS = (
    _FIELDS["reason"].headers | {"reason"},
    header_words("failure_flag"),
    MODE.headers | MODE.fallback_headers | KIND.headers,
    {"status", "state", "type"},
)
_ID_HEADERS = (header_words("serial"), ASSET.headers | {"asset"}, header_words("position"))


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
    fleets = context.evidence.choices(FLEET, free)
    found |= {"fleet": list(fleets[0])} if len(fleets) == 1 else {}
    source = source.patched({"shape": "stints", "columns": found | source.columns})
    try:
        proposal = identify_columns(replace(context, source=source))
    except InputError:
        if context.source.shape:
            raise
        return None
    identified = replace(context, source=source.patched(proposal.source))
    return replace(proposal, ambiguities=[*proposal.ambiguities, *_removal_ambiguities(identified)])


def _has_outages(context: Context, found: dict[str, list[str]]) -> bool:
    """Whether the two dates only describe the asset, in a log that has times of its own."""
    others = [c for c in context.unused_columns if all(c not in own for own in found.values())]
    start = STARTED_AT
    return any(
        names_of(column, start) & start.headers and context.evidence.mostly(column, r"\d[-/.]\d")
        for column in others
    )


def _removal_ambiguities(context: Context) -> list[Ambiguity]:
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
            question=f"Were the removals for {in_quotes(unknown)} failures?",
            column=reason.columns[0],
            samples=tuple(unknown[:5]),
            answers=(
                Answer(meaning="failures", source={"failed": [*source.failed, *unknown]}),
                Answer(meaning="no failures", source={"censored": [*source.censored, *unknown]}),
            ),
        )
    ]
