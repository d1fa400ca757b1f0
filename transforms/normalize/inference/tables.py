"""Recognise the tables of ages and of installed parts."""

from collections.abc import Iterator
from itertools import chain, product
from typing import Any

import numpy as np
import polars as pl

from fleetlife.schemas.languages import (
    RECURRENCE_STATUSES,
    cell_words,
    header_words,
    simplify,
    term_words,
)
from fleetlife.schemas.shapes import (
    ASSET,
    COUNT,
    KIND,
    LIFETIMES,
    MODE,
    RECURRENCES,
    SHAPES,
    STATUS,
    STINTS,
    TIME,
)
from fleetlife.schemas.units import life_unit_in
from fleetlife.transforms.normalize.inference.asset import asset_columns, looks_like_id
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft
from fleetlife.transforms.normalize.inference.evidence import (
    headers_of,
    mentions,
    names_of,
)
from fleetlife.transforms.normalize.inference.places import units_and_hosts
from fleetlife.transforms.normalize.inference.statuses import last_mark, status_columns
from fleetlife.transforms.normalize.inference.summaries import (
    numbers_in,
    totals,
    wide_tables,
)
from fleetlife.transforms.normalize.inference.time_columns import Claim, claims_of, moments_in
from fleetlife.transforms.normalize.shapes.tables import are_ambiguous, counts_survivors
from fleetlife.transforms.normalize.values import meanings_of

_FAILURES = cell_words("failed") | header_words("failures")
_SURVIVORS = (cell_words("censored") | headers_of("survivors survivor_time")) - {"end", "removed"}
_FAILED_AT = _FAILURES | headers_of("failed_at failure_flag")
_MOST_ENDS = 3
_STINT_FIELDS = {field.name: field for field in STINTS.fields}


def table_shapes(draft: Draft) -> Iterator[Candidate]:
    """Candidates for the shape. A plain register is worth 3.5 points, and a log of stops 4 to 6."""
    yield from _ages(draft)
    yield from _stints(draft)
    yield from wide_tables(draft)
    yield from totals(draft)


def _ages(draft: Draft) -> Iterator[Candidate]:
    """A life table; or recurrences, which name an asset twice or mark the end of observation."""
    evidence, free, given = draft.evidence, draft.free, draft.given
    has_ages = not {"time", "gap"}.isdisjoint(given.columns)
    flags = status_columns(draft, free)
    # A dated file is a life table only as a last resort: if a column flags its failures, and no
    # date can be a stop's, as that of the last check cannot.
    is_dated = draft.has_dates and not (given.shape or has_ages)
    is_flagged = any(mentions(c, _FAILURES | _SURVIVORS | cell_words("exact")) for c in flags)
    if is_dated and (not is_flagged or any(m.start or m.end for m in draft.moments)):
        return
    named = (column for (column,) in evidence.choices(STATUS, free))
    status = draft.column_of("status") or next(chain(named, flags), None)
    readings = [{}] if has_ages else _columns_of_ages(draft, status)
    for position, ages in enumerate(readings):
        # A list of assets with nothing but their ages is a register.
        is_register = simplify(ages.get("time", "")) == "age" and evidence.choices(ASSET, free)
        merit = 6 - 5 * bool(is_dated or (is_register and not flags)) - position / 10
        meaning = LIFETIMES.meaning + f', aged "{ages.get("time")}"' * (len(readings) > 1)
        yield Candidate(meaning, {"shape": "lifetimes", "columns": ages}, merit, is_plain=True)
    others = {c for f in RECURRENCES.fields if f != ASSET for (c,) in evidence.choices(f, free)}
    for ages in [] if is_dated else readings[:1]:
        offered = [
            c for c in free if c not in {*others, *ages.values()} or evidence.choices(ASSET, [c])
        ]
        asset = draft.column_of("asset") or next(iter(asset_columns(evidence, offered)), None)
        if "asset" in given.columns or given.shape or _recurs(draft, asset, status, ages):
            yield from _recurrences(draft, asset, status, ages)


def _columns_of_ages(draft: Draft, status: str | None) -> list[dict[str, str]]:
    """The ways to fill a life table's ages, the likeliest first."""
    evidence = draft.evidence
    numbers = {c: x for c in draft.free if c != status and (x := numbers_in(draft, c)) is not None}

    for column in [c for c in numbers if simplify(c) in header_words("year")]:
        if evidence.mostly(column, r"^(19|20)\d\d$"):
            del numbers[column]

    def headed(keys: str) -> list[str]:
        return [column for column in numbers if names_of(column, TIME) & headers_of(keys)]

    named = [column for (column,) in evidence.choices(TIME, list(numbers))]
    stops = headed("age_stop time_upper time_upper_fallback")
    for start, stop in chain(product(headed("age_start"), stops + named), product(named, stops)):
        lengths = numbers[stop] - numbers[start]
        if start != stop and 10 * (lengths < 0).sum() <= len(lengths) and lengths.count():
            # A survivor has no interval, so two ages beside one are the span that it was watched.
            is_span = (lengths > 0).filter(_ends(draft, status)).any() and not lengths.has_nulls()
            return [
                {"entry": start, "time": stop} if is_span else {"time": start, "time_upper": stop}
            ]
    sound = [column for column in numbers if mentions(column, _SURVIVORS)]
    failed = [column for column in numbers if mentions(column, _FAILURES) and column not in sound]
    if sound and failed and set(named) <= {*sound, *failed}:
        return [{"time": failed[0], "survivor_time": sound[0]}]
    varied = [
        c for c in numbers if evidence.profile(c).distinct > 2 and not looks_like_id(evidence, c)
    ]
    serials = {column for moment in draft.moments for column in moment.columns}
    varied = [c for c in varied if life_unit_in(c)] or [c for c in varied if c not in serials]
    # With no known name, the ages are likeliest to stand just before their status.
    place = draft.cells.columns.index
    beside = sorted(varied, key=lambda c: abs(place(c) + 0.6 - place(status)))[:3] if status else []
    return [{"time": column} for column in named or headed("gap") or beside]


def _ends(draft: Draft, status: str | None) -> pl.Series:
    """Which of the first rows end in no failure, by the usual words."""
    cells = draft.text(status or False)
    ends = meanings_of(cells, RECURRENCE_STATUSES, {"end": draft.given.censored}) == "end"
    is_reversed = status and counts_survivors(status) and are_ambiguous(cells.drop_nulls(), status)
    return (~ends if is_reversed and not draft.given.censored else ends).fill_null(False)


def _recurrences(
    draft: Draft, asset: str | None, status: str | None, ages: dict[str, str]
) -> Iterator[Candidate]:
    """A column of ages may hold the gaps between them, as its name or an early end shows."""
    if "time_upper" in ages:
        ages = {"entry": ages["time"], "time": ages["time_upper"]}
    # In a work order an "id" is the order's, but here it can only be the asset's.
    own = {"asset": asset} if asset and simplify(asset) in term_words("id") else {}
    yield Candidate(RECURRENCES.meaning, {"shape": "recurrences", "columns": ages | own}, 9)
    time, entry = (numbers_in(draft, ages[x]) if x in ages else None for x in ("time", "entry"))
    if time is None or asset is None or (entry is not None and entry.sum()):
        return
    rows = pl.DataFrame({"asset": draft.text(asset), "time": time, "ends": _ends(draft, status)})
    # Only an asset's last end tells, since two exports of one table give it two.
    last = rows.group_by("asset").agg(pl.max("time"), end=pl.col("time").filter("ends").max())
    early = (
        last.filter(pl.col("end") > 0).select((pl.col("end") < pl.col("time")).mean()).item() or 0
    )
    yield Candidate(
        f'recurrences, with the gaps between them in "{ages["time"]}"',
        {
            "shape": "recurrences",
            "columns": {"gap": ages["time"], "time": False, "entry": False} | own,
        },
        12 if names_of(ages["time"], TIME) & header_words("gap") else min(6.5 + 8 * early, 10),
        f'By "{ages["time"]}", some assets fail after their observation has ended.',
    )


def _recurs(draft: Draft, asset: str | None, status: str | None, ages: dict[str, str]) -> bool:
    if asset is None or "survivor_time" in ages or ("time_upper" in ages and not status):
        return False
    evidence, ids = draft.evidence, draft.text(asset)
    has_ends = status is not None and "end" in evidence.values(status).str.to_lowercase()
    repeats = evidence.profile(asset).repeats
    # The column may as well hold the groups of a life table. A group may have many survivors, but
    # an asset leaves observation once, or once in each of a few exports.
    ended = ids.filter(_ends(draft, status))
    if evidence.choices(ASSET, [asset]):
        is_group = "entry" not in ages and ended.len() > _MOST_ENDS * ids.n_unique()
        return has_ends or (repeats and not is_group)
    is_id = repeats and (has_ends or looks_like_id(evidence, asset))
    if status is None or "entry" in ages:
        return is_id
    ends_once = ended.is_unique().all() and 2 * ended.len() > ids.n_unique()
    # A group's survivors too may stand in one last row, but that then has their count.
    may_be_id = is_id or not evidence.choices(COUNT, draft.free)
    is_marked = may_be_id and last_mark(draft, status, asset, ages.get("time")) is not None
    return (is_id and ends_once) or is_marked


_REASON_HEADERS = (
    _STINT_FIELDS["reason"].headers | {"reason"},
    header_words("failure_flag"),
    MODE.headers | MODE.fallback_headers | KIND.headers,
    {"status", "state", "type", "event"},
)
_ID_HEADERS = (header_words("serial"), ASSET.headers | {"asset"}, header_words("position"))


def _dates_of_lives(draft: Draft, installed_at: str | None) -> dict[str, Any]:
    """A list of units, each with a first date, of which only some have a later date of failure.

    Read as a log, it would have every unit fail on its first day.
    """
    asset = next(iter(asset_columns(draft.evidence, draft.free)), None)
    dates = {m.columns[0]: draft.hours(m.origin) for m in draft.moments if len(m.columns) == 1}
    filled = [c for c, hours in dates.items() if 10 * np.isnan(hours).sum() < len(hours)]
    filled.sort(key=lambda column: (column != installed_at, np.nanmean(dates[column])))
    if asset is None or draft.evidence.profile(asset).repeats or not filled:
        return {}
    for column in (c for c in dates if c not in filled and claims_of(c)[1] <= Claim.UNKNOWN):
        own = dates[column]
        earlier = [c for c in filled if (dates[c] < own).sum() > (dates[c] >= own).sum()]
        if mentions(column, _FAILED_AT) and filled[0] in earlier:
            last_seen = {} if filled[-1] in earlier else {"removed_at": filled[-1]}
            return {"installed_at": filled[0], "failed_at": column} | last_seen
    return {}


def _stints(draft: Draft) -> Iterator[Candidate]:
    """Dates of installation and of its end, unless they only describe the assets of a log."""
    evidence, free = draft.evidence, draft.free
    found: dict[str, Any] = {
        name: choices[0][0]
        for name in ("installed_at", "removed_at", "failed_at")
        if (choices := evidence.choices(_STINT_FIELDS[name], free))
    }
    is_open = not draft.given.columns and len(found) < 2
    guessed = _dates_of_lives(draft, found.get("installed_at")) if is_open else {}
    found = guessed | found
    fields = {*found, *draft.given.columns}
    has_both = "installed_at" in fields and bool(fields & {"removed_at", "failed_at"})
    others = moments_in(
        evidence, [column for column in free if column not in found.values()], draft.given
    )
    if not draft.given.shape and (not has_both or any(m.start >= Claim.PLAIN for m in others)):
        return
    for name, ranks in (("asset", _ID_HEADERS), ("reason", _REASON_HEADERS)):
        named = [column for headers in ranks for column in free if simplify(column) in headers]
        found |= {name: named[0]} if named else {}
    if units := units_and_hosts(draft):
        found |= units
    elif not asset_columns(evidence, free):
        found["asset"] = {"value": "unit"}
    # A guess comes just before a log with a named start, so that the two are asked about.
    merit = 5.5 + any(m.end > Claim.UNKNOWN for m in draft.moments) if guessed else 9.0
    if "failed_at" in found and not draft.given.shape:
        # A log of repairs may give each asset's date of installation too, but it has no survivors.
        lives = pl.DataFrame(
            [draft.text(found.get(x, False)).alias(x) for x in ("asset", "installed_at")]
        )
        merit -= 4 * (not evidence.sample[found["failed_at"]].has_nulls())
        merit -= 7 * (isinstance(found.get("asset"), str) and lives.is_duplicated().any())
    yield Candidate(STINTS.meaning, {"shape": "stints", "columns": found}, merit)
    if has_both and not {"reason", "failed_at"} & {*found, *fields}:
        dates = {"in_service_at": "installed_at", "retired_at": "removed_at", "asset": "asset"}
        register = {name: found[own] for name, own in dates.items() if own in found}
        reason = "No column says why parts were removed, or whether they had failed."
        source = {"shape": "assets", "columns": register}
        yield Candidate(SHAPES["assets"].meaning, source, 8, reason, code="removals")
