"""The columns that could say when a stop began or ended, and how long it lasted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import takewhile

import polars as pl

from fleetlife.schemas.languages import header_words, simplify, term_words, unit_words
from fleetlife.schemas.shapes import AT, ENDED_AT, OUTAGES, STARTED_AT, Field
from fleetlife.schemas.sources import Origin, Source
from fleetlife.schemas.units import HOURS_IN, split_header, unit_in_header
from fleetlife.transforms.normalize.inference.evidence import (
    DATE_WORDS,
    Choice,
    Evidence,
    headers_of,
    longer,
    mentions,
    names_of,
)

_PLAIN = frozenset(DATE_WORDS) - {"at", "on", "of", "utc", "local"}
_STARTS = header_words("started_at") - AT.headers - header_words("reported") - _PLAIN
_STARTS = longer(_STARTS | term_words("start"))
_ENDS = longer(header_words("ended_at") | term_words("end"))
_CLOSED = term_words("closed")
# Dates of the record or of the asset, and not of the stop.
_UNRELATED = header_words("in_service_at") | header_words("retired_at")
_UNRELATED |= term_words("other_date")
_LENGTHS = header_words("duration") | header_words("labour")
# A spreadsheet's serial date, or Unix time.
_SERIAL = r"^([2-6]\d{4}|\d{9,10}(\d{3}){0,3})([.,]\d+)?$"


class Claim(IntEnum):
    """How strongly a header claims that its column is the start, or the end, of a stop."""

    NONE = 0
    INTENDED = 1
    UNKNOWN = 2
    # When the record was opened or closed.
    PAPERWORK = 3
    # A bare "Date" or "Time".
    PLAIN = 4
    PART_OF_NAME = 5
    WHOLE_NAME = 6
    FIELD_NAME = 7


@dataclass(frozen=True)
class Moment:
    """A column of instants, or a date and its time of day, with its claim to each role."""

    columns: Choice
    start: Claim
    end: Claim
    is_timed: bool
    # Where the settings say that it comes from, if they do.
    given: Origin | None = None

    @property
    def origin(self) -> Origin:
        """Where its text comes from."""
        return self.given or Origin(columns=self.columns)


@lru_cache(maxsize=4096)
def claims_of(column: str) -> tuple[Claim, Claim]:
    """A header's claims to be a start and to be an end."""

    def is_named(field: Field) -> bool:
        return bool(names_of(column, field) & field.headers)

    if simplify(column) in ("startedat", "endedat"):
        claims = (Claim.FIELD_NAME, Claim.NONE)
        return claims if simplify(column) == "startedat" else claims[::-1]
    starts, ends = mentions(column, _STARTS), mentions(column, _ENDS)
    is_end = is_named(ENDED_AT) or (ends and not is_named(STARTED_AT))
    if mentions(column, header_words("intended")) or names_of(column, STARTED_AT) & (
        header_words("intended_start") | header_words("intended_end")
    ):
        is_start = not is_end and (starts or is_named(STARTED_AT))
        return Claim(Claim.INTENDED * is_start), Claim(Claim.INTENDED * is_end)
    if is_end and mentions(column, _CLOSED):
        return Claim.NONE, Claim.PAPERWORK
    if is_named(ENDED_AT):
        return Claim.NONE, Claim.WHOLE_NAME
    if mentions(column, _UNRELATED) and not is_named(STARTED_AT):
        return Claim.NONE, Claim.NONE
    if is_end:
        # "Restoration start" says both, so the values must decide.
        return Claim(Claim.UNKNOWN * starts), Claim.PART_OF_NAME
    if mentions(column, header_words("reported")):
        return Claim.PAPERWORK, Claim.NONE
    if simplify(column) in _PLAIN or set(split_header(column)) <= DATE_WORDS | {"id", "event"}:
        return Claim.PLAIN, Claim.NONE
    if is_named(STARTED_AT):
        return Claim.WHOLE_NAME, Claim.NONE
    return (Claim.PART_OF_NAME, Claim.NONE) if starts else (Claim.UNKNOWN, Claim.UNKNOWN)


def moments_in(evidence: Evidence, columns: Sequence[str], source: Source) -> list[Moment]:
    """Every moment that these columns state, in the file's order."""
    # By name, each date's columns.
    dates = _dates_in_parts(evidence, columns)
    columns = [c for c in columns if not any(c in parts for parts in dates.values())]
    clocks = [column for column in columns if _is_clock(evidence, column)]
    dates |= {c: (c,) for c in columns if c not in clocks and _is_date(evidence, c, source)}
    order = evidence.sample.columns
    places = {name: order.index(own[-1]) for name, own in dates.items()}
    kinds = {
        name: evidence.profile(name).kind if len(own) == 1 else "instant" if own[3:] else "date"
        for name, own in dates.items()
    }
    days = {name: places[name] for name in dates if kinds[name] != "instant"}
    joined = [(day, c) for c in clocks if (day := _day_of(c, order.index(c), days))]
    moments = [
        Moment(own, *claims_of(name), kinds[name] != "date")
        for name, own in dates.items()
        if name not in {day for day, _ in joined}
    ]
    for day, clock in joined:
        of_day, of_clock = claims_of(day), claims_of(clock)
        is_shared = sum(other == day for other, _ in joined) > 1
        says_more = max(of_clock) > Claim.PLAIN and max(of_day) in (Claim.PLAIN, Claim.UNKNOWN)
        claims = of_clock if is_shared or says_more else of_day
        moments.append(Moment((*dates[day], clock), *claims, is_timed=True))
        if not claims[0] and of_day[0] and not is_shared:
            # "Date" and "End time": the day is still the start's.
            moments.append(Moment(dates[day], *of_day, is_timed=False))
    if "started_at" in source.columns or any(m.start and m.is_timed for m in moments):
        # An end that has no date of its own takes the start's.
        dated = {moment.columns[-1] for moment in moments if moment.end}
        ends = {clock: claims_of(clock)[1] for clock in clocks if clock not in dated}
        moments += [Moment((c,), Claim.NONE, x, True) for c, x in ends.items() if x > Claim.UNKNOWN]
    return sorted(moments, key=lambda moment: order.index(moment.columns[-1]))


# The words for each part of an instant, and its values. "Hours" beside a date is a length of time.
_PARTS = (
    (header_words("year"), r"^((19|20)\d\d|\d\d)(\.0+)?$"),
    (header_words("month") | {"mo"}, r"^((0?[1-9]|1[0-2])(\.0+)?|\p{L}{3,}\.?)$"),
    (header_words("day") | {"dy"}, r"^(0?[1-9]|[12]\d|3[01])(\.0+)?$"),
    (term_words("hour"), r"^([01]?\d|2[0-4])(\.0+|:\d\d(:\d\d)?)?$"),
    (
        (unit_words("minutes") | {"mi", "mn", "mm"}) - {"m", "mins", "minutes", "minuten"},
        r"^[0-5]?\d(\.0+)?$",
    ),
    (term_words("second"), r"^[0-5]?\d(\.0+)?$"),
)


def _dates_in_parts(evidence: Evidence, columns: Sequence[str]) -> dict[str, Choice]:
    """By a name for it, each set of parts such as Start year, Start month and Start day."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for column in columns:
        for part, (known, pattern) in enumerate(_PARTS):
            stem = _stem(column, known)
            is_open = stem is not None and part not in groups[stem]
            if is_open and (
                evidence.mostly(column, pattern) or not evidence.profile(column).filled
            ):
                groups[str(stem)][part] = column
                break
    dated = [c for c in evidence.sample.columns if evidence.profile(c).kind in ("date", "instant")]
    return {
        f"{stem} date".strip(): own
        for stem, parts in groups.items()
        if len(own := tuple(takewhile(bool, (parts.get(n, "") for n in range(len(_PARTS)))))) >= 3
        # Parts may only have been split off a column of whole dates, as for a pivot table.
        if not any(simplify(stem) in simplify(c) if stem else claims_of(c)[0] for c in dated)
    }


def _stem(column: str, known: frozenset[str]) -> str | None:
    """What a header says besides naming a part; None if it does not name it."""
    words = split_header(column)
    rest = [word for word in words if simplify(word) not in known]
    if len(rest) < len(words):
        return " ".join(rest)
    # Compounds, such as Startjahr and 开始年.
    whole = simplify(column)
    endings = [w for w in known if whole.endswith(w) and (len(w) > 2 or not w.isascii())]
    return whole.removesuffix(max(endings, key=len)) if endings else None


def _is_date(evidence: Evidence, column: str, source: Source) -> bool:
    kind = evidence.profile(column).kind
    if kind in ("date", "instant"):
        return True
    is_named = any(
        names_of(column, f) & {simplify(f.name), *f.headers} for f in (STARTED_AT, ENDED_AT)
    )
    if kind == "number":
        is_hinted = is_named or max(claims_of(column)) > Claim.UNKNOWN or mentions(column, _PLAIN)
        return (is_named and source.epoch is not None) or (
            is_hinted and evidence.mostly(column, _SERIAL)
        )
    if not is_named or kind in ("length", "money"):
        return False
    # A named column may be empty so far, or spoilt in most rows: those are refused one by one.
    return kind == "empty" or evidence.values(column).str.contains(r"\d{4}|\d\D\d+\D\d").any()


def _is_clock(evidence: Evidence, column: str) -> bool:
    kind, claim = evidence.profile(column).kind, max(claims_of(column))
    if kind == "empty":
        # With no value to judge by, "End time" is a time of day only beside an "End date".
        as_date = simplify(column).replace("time", "date")
        return any(c != column and simplify(c) == as_date for c in evidence.sample.columns)
    is_named = any(names_of(column, f) & f.headers for f in (STARTED_AT, ENDED_AT))
    is_named |= simplify(column) in _PLAIN
    if kind == "number":
        return is_named and evidence.mostly(column, r"^([01]\d|2[0-4])[0-5]\d([0-5]\d)?$")
    if kind != "clock" or names_of(column, STARTED_AT) & _LENGTHS:
        return False
    if is_named or (claim > Claim.UNKNOWN and mentions(column, _ENDS | term_words("start"))):
        return True
    # Lengths of time crowd towards zero, and times of day do not.
    if mentions(column, _LENGTHS) or unit_in_header(column):
        # The word for an hour also means a time of day, in many languages.
        is_late = evidence.values(column).str.contains(r"(?i)^(1899\S+ )?(1[2-9]|2[0-3]):|pm$")
        return claim > Claim.UNKNOWN and 4 * is_late.sum() > len(is_late)
    return claim > Claim.UNKNOWN or not evidence.mostly(column, r"^(1899\S+ )?0?[0-4]:")


def _day_of(clock: str, place: int, days: dict[str, int]) -> str | None:
    """The date that a time of day belongs to: by its name, and else the nearest before it."""

    def stem(column: str) -> set[str]:
        return set(split_header(column)) - DATE_WORDS

    def fit(day: str) -> tuple[bool, bool, Claim, bool, int]:
        gap = place - days[day]
        of_day, of_clock = claims_of(day), claims_of(clock)
        same_role = any(min(pair) > Claim.PLAIN for pair in zip(of_day, of_clock, strict=True))
        # A plain "Date" comes before a nearer date of the plan or of the report.
        standing = min(max(of_day), Claim.PLAIN)
        return stem(day) == stem(clock), same_role, standing, gap > 0, -abs(gap)

    return max(days, key=fit, default=None)


DURATION = next(field for field in OUTAGES.fields if field.name == "duration")
_DOWNTIME = DURATION.headers | term_words("downtime")
# Lengths of time, but of the work or of the plan.
_NOT_DOWNTIME = header_words("labour") | header_words("intended") | term_words("other_length")
# Numbers that measure something else.
_OTHER_NUMBERS = headers_of("cost meter count record_id parent_id asset serial")
_OTHER_NUMBERS |= term_words("other_number")


def lengths_in(evidence: Evidence, columns: Sequence[str]) -> dict[str, float]:
    """The merit of each column that could be the downtime, the best first. Over 2 is by name."""
    merits = {column: merit for column in columns if (merit := _merit_as_length(evidence, column))}
    # Among many numbers that nothing names, none is likely.
    is_crowded = sum(merit < 0.2 for merit in merits.values()) > 4
    merits = {column: merit for column, merit in merits.items() if merit > 0.2 or not is_crowded}
    return dict(sorted(merits.items(), key=lambda pair: -pair[1]))


def _merit_as_length(evidence: Evidence, column: str) -> float:
    if names_of(column, DURATION) & {"duration", *DURATION.headers}:
        return 0 if evidence.holds_words(column) else 4.2 + 0.3 * (simplify(column) == "duration")
    profile, unit = evidence.profile(column), unit_in_header(column)
    if profile.kind not in ("number", "clock", "length") or (unit and unit not in HOURS_IN):
        return 0
    is_time = profile.kind != "number" or unit is not None
    is_other = mentions(column, _OTHER_NUMBERS) or simplify(column).endswith("id")
    if mentions(column, _DOWNTIME) and (
        is_time or (not is_other and _is_measure(evidence, column))
    ):
        return 0.5 if mentions(column, _NOT_DOWNTIME) else 3.2
    if is_other or simplify(column) in headers_of("year month day"):
        return 0
    # "Minutes", or "2 h 10 min" under any name, is likelier the downtime than not.
    is_bare = profile.kind == "length" or names_of(column, DURATION) & headers_of("time_of_day at")
    if is_time:
        return 0.5 if mentions(column, _NOT_DOWNTIME) else 1.5 if is_bare else 1.1
    return 0.1 * _is_measure(evidence, column)


def _is_measure(evidence: Evidence, column: str) -> bool:
    """False for flags, grades such as a priority, row numbers and codes of a fixed width."""
    values = evidence.values(column)
    whole = values.str.replace(r"^([01])[.,]0$", "${1}").cast(pl.Int64, strict=False)
    if whole.has_nulls():
        return not values.str.starts_with("-").any()
    is_code = values.str.len_bytes().n_unique() == 1 and len(values[0]) > 3
    is_counter = whole.len() > 3 and (whole.diff().drop_nulls() > 0).all()
    return not (is_code or is_counter or (whole <= 5).all() or (whole < 0).any())
