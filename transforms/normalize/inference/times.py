"""Candidates for the start and the end of a stop: names propose, and values must agree."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

from fleetlife.schemas.languages import simplify
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import HOURS_IN, HOURS_PER_UNIT, unit_in_header
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft, per_draft
from fleetlife.transforms.normalize.inference.time_columns import Claim, Moment, lengths_in
from fleetlife.transforms.normalize.values import format_in_header, read_durations

# Real logs have slips of the pen, so a rule holds if it holds on this share of the rows.
NEARLY_ALL = 0.8
# The pairs grow as the square.
_MOST_MOMENTS, _MOST_LENGTHS = 5, 3
# By `Claim`, from INTENDED up. A report may come soon after the stop, but an order is often
# closed days after the asset is back in service.
_AS_START = dict(zip(list(Claim)[1:], (0, 1.5, 3.5, 4, 4.5, 5, 9), strict=True))
_AS_END = dict(zip(list(Claim)[1:], (0, 2, 2.4, 4, 4.5, 5, 9), strict=True))
_TIMED, _CONFIRMED, _OUT_OF_ORDER = 0.5, 4, 6
# The merit of saying that the log does not tell the downtime.
_UNKNOWN = 1


def spans(draft: Draft) -> list[tuple[Candidate, Candidate]]:
    """Each start that the settings leave open, with each end that could go with it."""
    settled = draft.source.columns
    moments = draft.moments
    taken = {c for moment in moments if not _is_clock_alone(draft, moment) for c in moment.columns}
    lengths = lengths_in(draft.evidence, [column for column in draft.free if column not in taken])
    lengths = {
        # A bare number is weaker evidence than one with a unit.
        column: merit - 0.8 * (merit > 4 and not _unit(draft, column))
        for column, merit in list(lengths.items())[:_MOST_LENGTHS]
        if merit > 4 or not np.isnan(_lengths(draft, column)[0]).all()
    }
    starts = _options(draft, "started_at", moments)
    if starts[0] and starts[0].start > Claim.PAPERWORK:
        starts = [each for each in starts if each]
    ends = _options(draft, "ended_at", moments) if "ended_at" in draft.shape.field_names else []
    if "duration" in settled:
        lengths = dict.fromkeys(settled["duration"].columns[:1], 9.0)
    return [
        (begin, end)
        for start in starts
        for end in _ends(draft, start, ends, lengths)
        for begin in _starts(draft, start, starts)
    ]


def _is_clock_alone(draft: Draft, moment: Moment) -> bool:
    """Such a column, as "2:30" under "Restored", may as well hold lengths of time."""
    return [draft.evidence.profile(column).kind for column in moment.columns] == ["clock"]


def _options(draft: Draft, name: str, moments: list[Moment]) -> list[Moment | None]:
    if origin := draft.source.columns.get(name):
        is_timed = [draft.evidence.profile(c).kind for c in origin.columns] != ["date"]
        settled = Moment(origin.columns, Claim.FIELD_NAME, Claim.FIELD_NAME, is_timed, origin)
        return [settled if origin.is_used else None]

    def claim(moment: Moment) -> Claim:
        return moment.start if name == "started_at" else moment.end

    return [*sorted(filter(claim, moments), key=claim, reverse=True)[:_MOST_MOMENTS], None]


def _starts(draft: Draft, start: Moment | None, starts: list[Moment | None]) -> Iterator[Candidate]:
    if start is None:
        meaning = "stops that begin their duration before their end"
        yield Candidate(meaning, {"columns": {"started_at": False}}, 3)
        return
    merit = _AS_START[start.start] + _TIMED * start.is_timed
    setting, meaning = start.origin.setting, f"stops that begin at {start.origin}"
    gaps = np.isnan(draft.hours(start.origin))
    others = (x for x in starts if x and x != start and x.start > Claim.UNKNOWN and not start.given)
    fillers = (x for x in others if 2 * np.isnan(draft.hours(x.origin)[gaps]).sum() < gaps.sum())
    # A gap or two is a slip, and is refused where the user will see it.
    if gaps.sum() > 0.05 * len(gaps) and (filler := next(fillers, None)):
        setting = {"columns": setting, "otherwise": filler.origin.setting}
        meaning += f", or at {filler.origin} where that is empty"
    warning = RunWarning(
        "intended_date",
        f"The start is taken from {start.origin}, which says when work was planned, not when it "
        "happened. To accept that, name it as `columns.started_at`.",
    )
    source = {"columns": {"started_at": setting}}
    if work := _start_of_work(draft, start, starts):
        source["columns"]["work_started_at"] = work.origin.setting
        meaning += f", with work from {work.origin}"
    yield Candidate(
        meaning, source, merit, warning=warning if start.start == Claim.INTENDED else None
    )


def _start_of_work(draft: Draft, start: Moment, starts: list[Moment | None]) -> Moment | None:
    """Beside the time of a report, the column that is named as a start and comes after it."""
    if start.start != Claim.PAPERWORK or "work_started_at" not in draft.shape.field_names:
        return None
    for other in starts if "work_started_at" not in draft.source.columns else ():
        if other and other.start > Claim.PLAIN and other.is_timed:
            waits = elapsed_hours(draft, start.origin, other.origin)
            if (waits > 0).any() and (waits >= 0).sum() >= NEARLY_ALL * (~np.isnan(waits)).sum():
                return other
    return None


def _ends(
    draft: Draft, start: Moment | None, ends: list[Moment | None], lengths: dict[str, float]
) -> Iterator[Candidate]:
    """Each end, alone or with a length; each length alone; and neither."""
    if not ends and start:
        yield Candidate("", {})
    # By column, the keys for a length that equals some end less the start.
    confirmed: dict[str, dict[str, str]] = {}
    best_length = max(lengths.values(), default=0)
    for end in ends:
        merit = _merit_as_end(draft, start, end) if end else 0
        if merit is None:
            continue
        if start and end and start.is_timed and end.is_timed:
            # Two timestamps outrank a length, so one is kept only if its values or its name fit.
            usable = [c for c in lengths if not draft.is_fixed or _is_plain("duration", c, draft)]
            usable = [column for column in usable if column not in end.columns]
            agreeing = _agreeing(draft, usable, elapsed_hours(draft, start.origin, end.origin))
            column = next(iter([*agreeing, *(c for c in usable if lengths[c] > 3.3)]), None)
            confirmed |= agreeing
            # The days until an order was closed say nothing more than its date of closing does.
            is_confirmed = any(lengths[c] > 2 or end.end != Claim.PAPERWORK for c in agreeing)
            keys = agreeing.get(column or "", {})
            yield _end(draft, end, column, merit + _CONFIRMED * is_confirmed, **keys)
            continue
        # A length outranks a date with no time of day, and gives the start where there is none.
        for column, own in lengths.items():
            if start:
                is_needless = end and (merit < 2 or (start.is_timed and end.end < Claim.FIELD_NAME))
                backing = -0.1 if is_needless else 0.2 * merit
                backing += 2.5 * (column in confirmed and own > 2)
                yield _end(draft, end, column, own + backing, **confirmed.get(column, {}))
            elif end and end.end > Claim.UNKNOWN and own > 2:
                yield _end(draft, end, column, own + merit - 3)
        if start and not draft.column_of("duration"):
            # A date that nothing names as the end ranks below a column of "Minutes".
            is_guess = end and end.end == Claim.UNKNOWN and not end.is_timed and best_length >= 1.5
            most = 0.4 if is_guess else 1.5 if best_length > 2 else 2.5
            yield _end(draft, end, None, _UNKNOWN + min(merit / 2, most))


def _merit_as_end(draft: Draft, start: Moment | None, end: Moment) -> float | None:
    """None if the moment cannot end the stops that begin at `start`."""
    merit = _AS_END[end.end] + _TIMED * end.is_timed
    if start is None or end.given:
        return merit
    elapsed = elapsed_hours(draft, start.origin, end.origin)
    elapsed = elapsed[~np.isnan(elapsed)]
    in_order = elapsed >= 0 if end.is_timed else elapsed > -24
    is_ordered = in_order.sum() >= NEARLY_ALL * elapsed.size
    if start.columns[:1] == end.columns[:1] and start.start == end.end == Claim.UNKNOWN:
        # Either order fits two times of day, so the file's order is taken.
        is_ordered = draft.moments.index(start) < draft.moments.index(end)
    # A date that is the same on every row is that of the export, and another may copy the start.
    profiles = [draft.evidence.profile(x.columns[0]) for x in (start, end) if len(x.columns) == 1]
    is_idle = any(each.distinct == 1 < each.filled for each in profiles)
    is_idle |= elapsed.size > 1 and not elapsed.any()
    if start == end or (Claim.UNKNOWN in (start.start, end.end) and (is_idle or not is_ordered)):
        return None
    # Rows that break the order of two well-named columns are refused one by one.
    if not is_ordered and (start.start < Claim.PLAIN or end.end < Claim.PART_OF_NAME):
        merit -= _OUT_OF_ORDER
    # A length that is taken for a time of day gives stops of half a day, and so does the reverse.
    if _is_clock_alone(draft, end) and end.end < Claim.FIELD_NAME and elapsed.size:
        merit *= np.median(elapsed) <= np.nanmedian(draft.hours(end.origin))
    # Two planned dates belong together, as do two unknown ones; and of several, the closest two.
    merit += start.start == end.end <= Claim.UNKNOWN
    return merit - float(np.log1p(np.median(abs(elapsed))) / 100 if elapsed.size else 1)


def _end(
    draft: Draft, end: Moment | None, length: str | None, merit: float, **keys: Any
) -> Candidate:
    columns = {"ended_at": end.origin.setting if end else False, "duration": length or False}
    is_plain = all(_is_plain(name, setting, draft) for name, setting in columns.items())
    source = {"columns": {f: x for f, x in columns.items() if f not in draft.given.columns}} | keys
    stated = Origin(columns=(length,)) if length else draft.given.columns.get("duration", Origin())
    if stated.is_used and not (end and end.is_timed):
        meaning = f"stops that last {stated}"
        return Candidate(meaning, source, merit, is_plain=is_plain, code="which_duration")
    meaning = f"stops that end at {end.origin}" if end else "stops whose downtime is unknown"
    return Candidate(meaning, source, merit, is_plain=is_plain)


def _is_plain(name: str, setting: Any, draft: Draft) -> bool:
    """Complete settings use no other column than one that bears a field's very name."""
    return not setting or name in draft.given.columns or simplify(str(setting)) == simplify(name)


def elapsed_hours(draft: Draft, start: Origin, end: Origin) -> np.ndarray:
    """Each row's end less its start. With one date for both, an earlier end is on the next day."""
    ends = draft.hours(end)
    elapsed, is_clock = ends - draft.hours(start), (ends >= 0) & (ends <= 24)
    shares_a_date = len(end.columns) > 1 and end.columns[:-1] in (start.columns, start.columns[:-1])
    return np.where(shares_a_date | is_clock, elapsed % 24, elapsed)


def stated_hours(draft: Draft, column: str, unit: str | None) -> np.ndarray:
    """A column of lengths in hours. With no unit, the largest that gives usual repairs is taken."""
    hours, _, is_plain = _lengths(draft, column)
    scale = HOURS_PER_UNIT.get(unit or "") or _unit(draft, column)
    if not scale:
        usual = np.median(hours[is_plain]) if is_plain.any() else 0
        scale = next((each for each in (1, 1 / 60) if usual * each <= 30), 1 / 3600)
    return np.where(is_plain, hours * scale, hours)


def _unit(draft: Draft, column: str) -> float | None:
    """The hours in a length of 1, if the settings, the header or the cells say."""
    header = f"{column} {draft.table.units.get(column, '')}"
    is_spelt = draft.evidence.profile(column).kind != "number"
    stated = HOURS_PER_UNIT.get(draft.given.duration_unit or "")
    return stated or HOURS_IN.get(unit_in_header(header) or "") or (1 if is_spelt else None)


@per_draft
def _lengths(draft: Draft, column: str) -> tuple[np.ndarray, ...]:
    """Each cell's length with plain numbers as hours, its rounding, and whether it is plain."""
    text = draft.evidence.sample[column]
    decimal = draft.given.decimal or ("," if text.str.contains(r",\d\d?$").any() else ".")
    is_short = unit_in_header(column) in ("minutes", "seconds")
    form = (
        draft.given.duration_format or format_in_header(column) or ("mm:ss" if is_short else "h:mm")
    )
    hours, step, is_plain = read_durations(text, 1, decimal, form)
    return (
        hours.to_numpy(),
        step.to_numpy(),
        (is_plain & hours.is_not_null()).fill_null(False).to_numpy(),
    )


def _agreeing(
    draft: Draft, columns: Iterable[str], elapsed: np.ndarray
) -> dict[str, dict[str, str]]:
    """The columns that equal the end less the start, each with its unit if nothing states that."""
    found = {}
    for column, unit in product(columns, ("hours", "minutes", "seconds", "days", "milliseconds")):
        hours, step, is_plain = _lengths(draft, column)
        known, scale = (elapsed > 0) & ~np.isnan(hours), np.where(is_plain, HOURS_IN[unit], 1)
        # Both are rounded. But rounding to whole days must not make any small number agree.
        agrees = abs(hours * scale - elapsed) <= np.minimum(step * scale + 1 / 60, elapsed / 4)
        if column not in found and known.any() and agrees[known].mean() >= NEARLY_ALL:
            found[column] = {} if _unit(draft, column) else {"duration_unit": unit}
    return found
