"""Choose the asset, the start and the end together, by whether the result is believable.

Each combination goes through a sketch of the accounts on the file's first rows. Its score is the
merit of its parts, less the weight of the signs that the result shows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import polars as pl

from fleetlife.schemas.questions import DecisionName, patched
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize.inference.asset import NAMED, asset_candidates
from fleetlife.transforms.normalize.inference.decisions import MARGIN, Candidate, Draft
from fleetlife.transforms.normalize.inference.kinds import failure_rows
from fleetlife.transforms.normalize.inference.times import elapsed_hours, spans, stated_hours

# Fewer rows than this show nothing.
_HANDFUL = 6
_DAY = 24


@dataclass(frozen=True)
class Sketch:
    """The first rows as one reading takes them. Times are in hours, and NaN where unknown."""

    ids: pl.Series
    orders: pl.Series
    start: np.ndarray
    length: np.ndarray
    is_failure: np.ndarray
    # The rows that lack an end, in a log that has ends.
    is_open: np.ndarray
    is_stated: bool
    is_whole_log: bool

    @cached_property
    def asset(self) -> np.ndarray:
        """A number for each row's asset, from 1; 0 for none."""
        return self.ids.rank("dense").fill_null(0).to_numpy().astype(np.int64)

    @cached_property
    def span(self) -> float:
        """From the first start to the last."""
        return float(np.ptp(known)) if (known := self.start[~np.isnan(self.start)]).size else 0.0

    @cached_property
    def repairs(self) -> np.ndarray:
        """The lengths of the failures that have one."""
        return self.length[self.is_failure & (self.length >= 0)]

    @cached_property
    def merged(self) -> tuple[int, float]:
        """The failures and the hours down, once the rows that overlap on an asset are merged."""
        rows = self.is_failure & (self.asset > 0) & ~np.isnan(self.start) & ~(self.length < 0)
        # Each asset gets a stretch of the time line to itself.
        start = self.start[rows] + 1e7 * self.asset[rows]
        order = np.argsort(start, kind="stable")
        start, end = start[order], (start + np.nan_to_num(self.length[rows]).clip(0, 1e6))[order]
        reached = np.maximum.accumulate(np.r_[-np.inf, end])[:-1]
        return int((start > reached).sum()), float((end - np.maximum(start, reached)).clip(0).sum())

    @cached_property
    def overrun(self) -> float:
        """How far the last failure's end lies past the last start."""
        ends = (self.start + self.length)[self.is_failure]
        return float(np.nanmax(np.r_[0, ends - np.nanmax(np.r_[0, self.start])]))

    @property
    def is_telling(self) -> bool:
        """Whether it has enough repairs to judge the downtime by."""
        return self.repairs.size >= 2 * _HANDFUL

    @property
    def down_share(self) -> float:
        """The unavailability."""
        return self.merged[1] / ((self.asset.max(initial=0) * (self.span + self.overrun)) or np.inf)

    @property
    def totals(self) -> tuple[float, ...]:
        """Assets, failures, hours down, and the failures of known length."""
        return self.asset.max(initial=0), *self.merged, self.repairs.size


def _many(rows: np.ndarray, share: float = 0.2) -> bool:
    """Whether over this share of the rows are true, and over a handful."""
    return bool(rows.sum() >= _HANDFUL and rows.mean() > share)


def _has_one_row_each(sketch: Sketch) -> bool:
    rows = (sketch.asset > 0).sum()
    return bool(rows >= 2 * _HANDFUL and sketch.asset.max() >= 0.98 * rows)


def _is_stretched(sketch: Sketch) -> bool:
    return sketch.is_whole_log and sketch.is_telling and sketch.overrun > sketch.span / 2


def _is_much_down(sketch: Sketch) -> bool:
    return sketch.is_telling and (sketch.down_share > 0.2 or _many(sketch.repairs > 14 * _DAY, 0.5))


def _is_backlog(sketch: Sketch) -> bool:
    return sketch.is_telling and sketch.down_share > 0.5


def _outlast(sketch: Sketch) -> bool:
    return _many(sketch.repairs > np.clip(sketch.span, 30 * _DAY, 90 * _DAY), 0.5)


def _never_end(sketch: Sketch) -> bool:
    return _many(sketch.is_open[sketch.is_failure], 1 / 3)


def _counts_rows(sketch: Sketch) -> bool:
    numbers = sketch.ids.cast(pl.Int64, strict=False).to_numpy()
    return _many(abs(np.diff(numbers)) == 1, 0.8) and sketch.ids.is_unique().all()


def _rises(sketch: Sketch) -> bool:
    in_time = sketch.length[np.argsort(sketch.start)]
    return sketch.is_stated and _many(np.diff(in_time[~np.isnan(in_time)]) > 0, 0.85)


def _recurs(sketch: Sketch) -> bool:
    """A repair may wait some weeks for a part. After longer, the next row is a new fault."""
    rows = pl.DataFrame({"order": sketch.orders, "asset": sketch.asset, "at": sketch.start})
    lasts = (pl.max("at") - pl.min("at")).over("order", "asset") > 30 * _DAY
    return _many(rows.select(lasts & pl.col("order").is_not_null()).to_numpy(), 0.05)


def _overlaps(sketch: Sketch) -> bool:
    timed = sketch.is_failure & (sketch.length > 0)
    distinct = np.unique(sketch.start[timed] + 1e7 * sketch.asset[timed]).size
    # Rows that begin together are of one day, or of one order, and so are no sign.
    return bool(distinct - sketch.merged[0] >= max(_HANDFUL, distinct / 5))


@dataclass(frozen=True)
class Sign:
    """Something in a result that casts doubt on one decision. `weight` is in points of merit."""

    decision: DecisionName
    weight: float
    # Completes "Read as …, ".
    sentence: str
    shows: Callable[[Sketch], bool]


# This outweighs any name: the downtime is then withheld until the owner says what it is.
GRAVE = 20
SIGNS = (
    Sign("asset", 4.5, "the ids merely count the rows", _counts_rows),
    Sign("asset", 3, "each asset has exactly one row", _has_one_row_each),
    Sign("asset", 2, "over a fifth of the rows have no asset", lambda s: _many(s.asset == 0)),
    Sign("start", 2, "over a fifth of the rows have no start", lambda s: _many(np.isnan(s.start))),
    Sign("end", 3, "over a fifth end before they begin", lambda s: _many(s.length < 0)),
    Sign("end", 3, "a few late ends make the log over half as long again", _is_stretched),
    Sign("end", 2, "over a fifth of the rows overlap others on their asset", _overlaps),
    Sign("end", 2, "the lengths rise from row to row, as a ticket's number does", _rises),
    Sign("end", 2, "the assets are down a fifth of the time, or for weeks", _is_much_down),
    Sign("end", GRAVE, "the assets are down most of the time, as in a backlog", _is_backlog),
    Sign("end", GRAVE, "most repairs last for months, or outlast the log", _outlast),
    Sign("end", GRAVE, "nearly all lengths are zero", lambda s: _many(s.repairs == 0, 0.9)),
    Sign("end", GRAVE, "over a third of the failures never end", _never_end),
    Sign("rows", 3, "one order's rows lie months apart", _recurs),
)

# The first rows of one file cannot show what these readings of the asset would change.
_UNSEEN = ("ids_within_groups", "asset_from_name")
Combination = dict[DecisionName, Candidate]
# The code and the words of each decision's question, and the fields that set it.
_ASKED: dict[DecisionName, tuple[str, str, tuple[str, ...]]] = {
    "asset": ("which_asset", "What tells one asset from another?", ("asset",)),
    "start": ("which_times", "When did each stop begin?", ("started_at",)),
    "end": ("which_times", "What says how long the asset was down?", ("ended_at", "duration")),
    "rows": ("standing_orders", "Are the rows of one order one failure?", ("record_id",)),
}


def decide_asset_and_times(draft: Draft) -> None:
    """Take the best whole reading. Only a log of stops has times to choose among."""
    fields = {each.name: each for each in draft.shape.fields}
    assets = asset_candidates(draft) if "asset" in draft.shape.required else []
    times = spans(draft) if "started_at" in fields and fields["started_at"].required else []
    whole: list[Combination] = [
        {"asset": a, "start": s, "end": e} for a in assets for s, e in times
    ]
    if assets:
        decide_together(draft, whole or [{"asset": each} for each in assets])


def decide_together(draft: Draft, combinations: Sequence[Combination]) -> None:
    """Take each decision of the combinations in turn, by each candidate's best combination."""
    patches = [reduce(patched, (x.source for x in parts.values())) for parts in combinations]
    times = {f: x for f, x in patches[0].get("columns", {}).items() if f.endswith("_at")}
    is_failure = failure_rows(draft, times) if "kind" in draft.shape.field_names else None
    sketches = [_sketch(draft, patch, is_failure) for patch in patches]
    signs = [sign for sign in SIGNS if sign.decision in combinations[0] and draft.shape.is_log]
    readings = [
        _Whole(parts, sketch, [sign for sign in signs if sign.shows(sketch)])
        for parts, sketch in zip(combinations, sketches, strict=True)
    ]
    for name in (name for name, first in combinations[0].items() if first.meaning):
        readings = _decide(draft, name, sorted(readings, key=lambda each: -each.score(name)))


@dataclass(frozen=True)
class _Whole:
    parts: Combination
    sketch: Sketch
    signs: list[Sign]

    @property
    def merit(self) -> float:
        return sum(each.merit for each in self.parts.values())

    def against(self, name: DecisionName) -> list[Sign]:
        return sorted((x for x in self.signs if x.decision == name), key=lambda x: -x.weight)

    def score(self, name: DecisionName) -> float:
        """Less its weightiest sign. Those on other decisions, set or not, sway it only so far."""
        own = max((sign.weight for sign in self.against(name)), default=0)
        others = min(MARGIN, sum(sign.weight for sign in self.signs if sign.decision != name))
        return self.merit - own - others


def _decide(draft: Draft, name: DecisionName, readings: list[_Whole]) -> list[_Whole]:
    """Take one decision, from whole readings that are in order. Gives those that agree with it."""
    wholes: dict[str, _Whole] = {}
    for each in readings:
        wholes.setdefault(each.parts[name].meaning, each)
    candidates = draft.ranked(replace(x.parts[name], merit=x.score(name)) for x in wholes.values())
    taken = wholes[candidates[0].meaning]
    # The candidate that names alone would clearly have chosen stays a rival, if signs overruled it.
    by_name = max(wholes.values(), key=lambda each: each.merit)

    def judged(each: Candidate) -> Candidate:
        whole = wholes[each.meaning]
        is_same = name != "rows" and np.allclose(
            whole.sketch.totals, taken.sketch.totals, rtol=0.01
        )
        each = replace(each, matters=each.code in _UNSEEN or not is_same)
        for sign in whole.against(name)[:1]:
            each = replace(each, reason=f"Read as {each.meaning}, {sign.sentence}.")
            if whole is by_name and whole.merit - taken.merit > 1:
                each = replace(each, merit=candidates[0].merit - 0.1)
                message = f"{each.reason} So that is not used until you confirm it."
                if name == "end" and not draft.is_fixed:
                    draft.warnings.append(RunWarning("downtime_withheld", message))
        if name == "asset" and _is_finer(whole, taken):
            each = replace(each, merit=max(each.merit, candidates[0].merit - MARGIN + 0.1))
        return each

    candidates = list(map(judged, candidates))
    code, question, fields = _ASKED[name]
    given = [draft.given.columns[each] for each in fields if each in draft.given.columns]
    origins = (
        Origin.model_validate(x)
        for each in (candidates[0], by_name.parts[name])
        for x in each.source.get("columns", {}).values()
    )
    draft.decide(
        name,
        candidates,
        code,
        question,
        is_set=len(given) == len(fields) or any(each.is_used for each in given),
        is_doubted=bool(taken.against(name)),
        column=next((column for each in origins for column in each.columns), None),
        always_ask=candidates[0].code == "asset_from_name",
    )
    return [each for each in readings if each.parts[name].meaning == candidates[0].meaning]


def _is_finer(whole: _Whole, taken: _Whole) -> bool:
    """Whether it names smaller equipment, as drives in servers. Only the owner knows what fails."""
    # Equipment that is replaced when it fails does have one row each.
    is_sound = all(sign.shows is _has_one_row_each for sign in whole.against("asset"))
    is_named = whole.parts["asset"].merit >= NAMED
    return is_named and is_sound and whole.sketch.totals[0] > taken.sketch.totals[0]


def _sketch(draft: Draft, patch: dict[str, Any], is_failure: np.ndarray | None) -> Sketch:
    settings = draft.source.columns | patch.get("columns", {})
    start, end, duration = (
        Origin.model_validate(settings.get(name, False))
        for name in ("started_at" if "started_at" in settings else "at", "ended_at", "duration")
    )
    begins, length = draft.hours(start), elapsed_hours(draft, start, end)
    # A date with no time of day tells a length only to the day.
    is_dated = any(not np.nansum(each % _DAY) for each in (begins, draft.hours(end)))
    is_open = np.isnan(draft.hours(end)) & ~np.isnan(begins) & end.is_used
    is_stated = bool(duration.columns) and is_dated
    if is_stated:
        length = stated_hours(draft, duration.columns[0], patch.get("duration_unit"))
        begins = np.where(np.isnan(begins), draft.hours(end) - length, begins)
    elif is_dated:
        length = np.where(abs(length) > _DAY, length, np.nan)
    if duration.columns:
        is_open &= ~(stated_hours(draft, duration.columns[0], None) > 0)
    ids = draft.text(settings.get("asset", False))
    if "fleet" in patch.get("columns", ()):
        ids = draft.text(settings["fleet"]) + " " + ids
    orders = draft.text(settings.get("record_id", False))
    is_failure = np.ones(len(ids), bool) if is_failure is None else is_failure
    return Sketch(ids, orders, begins, length, is_failure, is_open, is_stated, draft.is_whole)
