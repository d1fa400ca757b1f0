"""Candidates for the shape of a dated file: stops, states, meters, days down, or none of these."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, lgamma, log
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl

from fleetlife.schemas.languages import ACTIONS, cell_words, header_words, simplify, term_words
from fleetlife.schemas.shapes import AT, FLAG_HEADERS, SHAPES
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import life_unit_in
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.asset import asset_candidates, asset_columns
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft
from fleetlife.transforms.normalize.inference.evidence import MOST_LISTED, headers_of, mentions
from fleetlife.transforms.normalize.inference.places import stock_moves
from fleetlife.transforms.normalize.inference.ticks import state_tick
from fleetlife.transforms.normalize.inference.time_columns import Claim, lengths_in
from fleetlife.transforms.normalize.shapes.service import read_flags
from fleetlife.transforms.normalize.shapes.states import STATES_AND_PLANNED


def log_shapes(draft: Draft) -> Iterator[Candidate]:
    """A log of stops is worth 4 points, and 6 with an end. Each other shape is set against that."""
    evidence, given, moments = draft.evidence, draft.given, draft.moments
    has_start = any(m.start not in (Claim.NONE, Claim.UNKNOWN) for m in moments)
    has_start |= "started_at" in given.columns
    has_end = any(m.end > Claim.UNKNOWN for m in moments) or draft.has("ended_at")
    has_length = (
        draft.has("duration") or max(lengths_in(evidence, draft.free).values(), default=0) > 2
    )
    of_stops = 1 + 3 * (has_start or has_end) + 2 * has_end
    if has_start or any(m.start for m in moments) or (has_end and has_length):
        yield _as("outages", of_stops, is_plain=True)
    yield from _lists(draft, has_start=has_start)
    at = given.columns.get("at") or _best_at(draft)
    # Times may be counted from a day that only the owner knows. Under "Time", they are ages.
    counts = [
        c for (c,) in evidence.choices(AT, draft.free) if evidence.profile(c).kind == "number"
    ]
    if at is None and (counts := [c for c in counts if simplify(c) not in ("time", "event")]):
        at = Origin(columns=(counts[0],))
        yield _as("outages", 0.5, {"started_at": at.setting})
    if at is None:
        return
    is_bare, series = not (has_end or has_length), Series.of(draft, at)
    of_work = not is_bare or _names(draft, "outages", "kind", "mode", "record_id", "cost")
    # A date that is named for a failure is not that of a meter reading.
    is_plain = _is_plainly_at(at) or all(m.start <= Claim.PLAIN for m in moments)
    yield from stock_moves(draft, at) if is_bare or given.shape else ()
    yield from _meters(draft, series, is_likely=is_plain and not of_work)
    if not has_end or given.down or given.up or given.shape:
        yield from _states(draft, series)
    if series.is_polled and not has_end:
        has_readings = any(evidence.profile(column).kind == "number" for column in draft.free)
        yield _as(
            "other",
            3.5 + (has_readings and not of_work),
            reason="The rows come by the clock, as a logger's do.",
        )
    elif is_bare:
        yield from _stores(draft)
    if series.rows.height and (series.rows["day"] % 1 == 0).all():
        yield from _roll_calls(draft, series)
        yield from [_days_down(draft, series, of_stops)] if is_bare else ()


def _as(shape: str, merit: float, columns: dict[str, Any] | None = None, **more: Any) -> Candidate:
    source = {"shape": shape, "columns": columns or {}}
    return replace(Candidate(SHAPES[shape].meaning, source, merit), **more)


def _names(draft: Draft, shape: str, *names: str) -> bool:
    """Whether the settings or a usual header name any of these fields."""
    fields = (field for field in SHAPES[shape].fields if field.name in names)
    return any(
        f.name in draft.given.columns or draft.evidence.choices(f, draft.free) for f in fields
    )


def _lists(draft: Draft, *, has_start: bool) -> Iterator[Candidate]:
    """Corrections, and a register. That needs only ids, so a log must not pass for one."""
    evidence = draft.evidence
    actions = [column for column in draft.free if simplify(column) in header_words("action")]
    # A log's own `action` says what was done to a part.
    is_named = draft.has("action") and draft.given.shape == "corrections"
    actions += filter(None, [draft.column_of("action")])
    if is_named or any(evidence.meanings(c, ACTIONS) != {None} for c in actions):
        yield _as("corrections", 9)
    if _names(draft, "assets", "asset"):
        asset = draft.column_of("asset") or next(iter(asset_columns(evidence, draft.free)), None)
        is_log = (
            draft.has_dates
            or not evidence.sample.height
            or (asset and evidence.profile(asset).repeats)
        )
        if not is_log or _names(draft, "assets", "in_service_at", "retired_at"):
            yield _as("assets", 2 if has_start else 3.5)


def _best_at(draft: Draft) -> Origin | None:
    """The instant of a row that has only one."""
    best = max(draft.moments, key=lambda m: (_is_plainly_at(m.origin), m.start), default=None)
    return best.origin if best and (best.start or _is_plainly_at(best.origin)) else None


def _is_plainly_at(origin: Origin) -> bool:
    vague = AT.headers - {"date", "time"}
    return any(mentions(c, vague) or simplify(c) in {"at", *AT.headers} for c in origin.columns)


@dataclass(frozen=True)
class Series:
    """The first rows in order of time: their `index`, their likeliest `asset`, and their `day`."""

    at: Origin
    rows: pl.DataFrame

    @classmethod
    def of(cls, draft: Draft, at: Origin) -> "Series":
        """Of the rows that have both an asset and an instant."""
        patches = (
            each.source.get("columns", draft.given.columns) for each in asset_candidates(draft)
        )
        ids = draft.text(next((each["asset"] for each in patches), False))
        rows = pl.DataFrame({"asset": ids, "day": draft.hours(at) / 24}).with_row_index()
        # Instants that cannot be read yet, as before an epoch is set, are in the file's order.
        is_read = rows["day"].is_not_nan().any()
        return cls(at, (rows.drop_nans() if is_read else rows).drop_nulls().sort("day", "index"))

    def changes(self, cells: pl.Series, change: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
        """How a column changes from each row of an asset to its next."""
        rows = self.rows.with_columns(cell=cells.gather(self.rows["index"]))
        return rows.select(change(pl.col("cell")).over("asset")).to_series().drop_nulls()

    @cached_property
    def is_polled(self) -> bool:
        """Whether most rows come a fixed part of a day after the last, as failures never do."""
        gaps = self.rows.select((pl.col("day").diff().over("asset") * 1440).round()).to_series()
        minutes, rows = np.unique(gaps.filter(gaps > 0), return_counts=True)
        return bool(rows.sum() >= 20 and 2 * rows[minutes < 1440].max(initial=0) > rows.sum())


def _meters(draft: Draft, series: Series, *, is_likely: bool) -> Iterator[Candidate]:
    """A column that is named as a meter, or has a unit and hardly ever falls on an asset."""
    if _names(draft, "meters", "meter"):
        yield _as("meters", 6 if is_likely else 1, {"at": series.at.setting})
        return
    for column in filter(life_unit_in, draft.free) if is_likely else ():
        steps = series.changes(
            draft.evidence.sample[column].cast(pl.Float64, strict=False), pl.Expr.diff
        )
        if (steps > 0).sum() >= max(6, 20 * (steps < 0).sum()):
            yield _as("meters", 6, {"at": series.at.setting, "meter": column})
            return


def _stores(draft: Draft) -> Iterator[Candidate]:
    """Several headers of stock or of measurements, and none that tells of a fault."""
    headers = [column for column in draft.free if mentions(column, term_words("stores"))][:3]
    names = (*draft.free, PurePath(draft.file).name)
    has_faults = any(mentions(name, cell_words("failure_file")) for name in names)
    if len(headers) > 1 and not (has_faults or _names(draft, "outages", "mode")):
        merit = 3 + 0.6 * len(headers) - 2 * _names(draft, "outages", "kind")
        yield _as(
            "other", merit, reason=f"By {in_quotes(headers)}, this may be no log of failures."
        )


def _states(draft: Draft, series: Series) -> Iterator[Candidate]:
    """A column that goes down and up on each asset in turn."""
    profiles = {column: draft.evidence.profile(column) for column in draft.free}
    merits = {
        column: _merit_as_state(draft, series, column)
        for column, profile in profiles.items()
        if profile.kind not in ("date", "instant") and 0 < profile.distinct <= MOST_LISTED
    }
    if draft.has("state"):
        yield _as("states", 9, {"at": series.at.setting})
        return
    best = sorted(filter(merits.__getitem__, merits), key=lambda column: -merits[column])[:2]
    for column in best:
        meaning = SHAPES["states"].meaning + f', by "{column}"' * (len(best) > 1)
        columns = {"at": series.at.setting, "state": column}
        yield _as("states", merits[column], columns, meaning=meaning)


def _merit_as_state(draft: Draft, series: Series, column: str) -> float:
    evidence, given, cells = draft.evidence, draft.given, draft.evidence.sample[column]
    words, is_named = evidence.distinct(column), simplify(column) in header_words("state")
    if set(map(simplify, words)) & set(map(simplify, (*given.down, *given.up))):
        return 9
    known = evidence.meanings(column, STATES_AND_PLANNED | {"stage": cell_words("stage")})

    def changes_over(share: float) -> bool:
        changes = series.changes(cells, lambda cell: cell != cell.shift())
        return changes.sum() > share * len(changes)

    alternates = len(words) == 2 and changes_over(0.9)
    ticks = {word: state_tick(column, word) for word in words}
    ups = [word for word in words if ticks[word] == "up"]
    if ups and {"down", "planned"} & set(ticks.values()):
        is_plain = "up" in known and (is_named or bool(known & {"down", "planned"}))
        if is_plain or alternates or series.is_polled:
            return 6.1 + is_named / 2
        is_hinted = len(words) == 2 or mentions(column, header_words("state"))
        if not is_hinted or cells.is_in(ups).sum() <= len(cells) / 10:
            return 0
        # Rows that seldom change their asset's state are likelier to be stops of several kinds.
        return 5 if changes_over(0.25) else 3.5
    if series.is_polled and is_named and len(words) > 1:
        return 4.7
    is_words = evidence.profile(column).kind in ("words", "flag") and len(cells) > 12
    if alternates and "stage" not in known and (is_named or is_words):
        return 4.5 if is_named and _is_plainly_at(series.at) else 3.5
    return bool(is_named and given.shape)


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
    def among(cls, days: pl.DataFrame, span: float) -> "Runs":
        """Count the runs in rows of `asset` and `day`, which a log of `span` days holds."""
        distinct = days.select("asset", "day").unique().sort("day")
        following = distinct.select((pl.col("day").diff().over("asset") == 1).sum()).item()
        # Of k days drawn at random from n, k(k - 1)/n follow another on average.
        k = distinct.group_by("asset").len()["len"].cast(pl.Float64)
        expected = float((k * (k - 1)).sum()) / span
        return cls(days.height, days.height - distinct.height, following, expected)

    @property
    def merit(self) -> float:
        """Of reading a run as one failure, against a failure in each row.

        It is clear if most rows continue a run, far beyond chance, and hardly a day stands twice.
        It is a rival if runs would change the count by a tenth, and chance explains them poorly.
        """
        mean, is_mostly_runs = self.expected, 2 * self.following >= self.rows
        # Poisson, summed here, since a load with no news must not wait for SciPy's import.
        chance = 1 - sum(exp(n * log(mean) - mean - lgamma(n + 1)) for n in range(self.following))
        if (
            is_mostly_runs
            and 20 * self.repeated <= self.rows
            and self.following > 2 * mean
            and chance < 1e-4
        ):
            return 3
        is_dense = is_mostly_runs and not self.repeated and self.following > 1
        return -1 if 10 * self.following > self.rows and (chance < 0.05 or is_dense) else -3


def _span(days: pl.DataFrame) -> float:
    return float(np.ptp(days["day"].to_numpy())) + 1


def _days_down(draft: Draft, series: Series, of_stops: float) -> Candidate:
    runs, words = Runs.among(series.rows, _span(series.rows)), header_words("days_down")
    is_named = any(word in simplify(PurePath(draft.file).name) for word in words)
    # "Date down" may as well be when a failure began, so a header needs some runs beside it.
    is_named |= (
        simplify(series.at.columns[0] if series.at.columns else "") in words and runs.merit > -3
    )
    merit = 3 if is_named else runs.merit
    # This shape would lose the costs, and a mapping that the user wrote keeps its meaning.
    if _names(draft, "outages", "cost") or (draft.given.columns and not draft.given.infer):
        merit = min(merit, -1)
    reason = f"{runs.following:,} of {runs.rows:,} rows follow their asset's on the day before."
    warning = RunWarning(
        "days_down",
        "Each row is read as a whole day down, and a run of days as one failure. If each row is a "
        'failure of its own, set shape = "outages".',
    )
    return _as("days_down", of_stops + merit, reason=reason, warning=warning, code="days_down")


def _roll_calls(draft: Draft, series: Series) -> Iterator[Candidate]:
    """Assets with a row a day, and a column that flags their failures."""
    days, at = series.rows, {"at": series.at.setting}
    for flag in (column for column in draft.free if simplify(column) in FLAG_HEADERS):
        flags = read_flags(draft.evidence.sample[flag], draft.given)
        if 10 * flags.count() < 9 * draft.evidence.profile(flag).filled:
            continue
        is_flagged = flags.eq_missing("yes").gather(days["index"])
        if later_rows := days.height - days["asset"].n_unique():
            # A list of failures that happen to be on following days has every row flagged.
            is_daily = Runs.among(days, 1).following >= _ROLL_CALL_SHARE * later_rows
            is_daily &= not is_flagged.all()
        else:
            # A file a day, unless its rows are one day's work orders.
            of_orders = headers_of("record_id ended_at duration")
            is_daily = _span(days) == 1 and of_orders.isdisjoint(map(simplify, draft.cells.columns))
        if is_daily or draft.given.shape:
            runs, when = (
                Runs.among(days.filter(is_flagged), _span(days)),
                f'each day with "{flag}" set',
            )
            each, merged = (
                at | {"failure": flag, "down": False},
                at | {"failure": False, "down": flag},
            )
            yield _as("daily_status", 12, each, meaning=f"a failure on {when}", code="days_down")
            yield _as("daily_status", 12 + runs.merit, merged, meaning=f"a day down on {when}")
        return
