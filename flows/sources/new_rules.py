"""Say which figures moved, and why, in the run that first reads a workspace under new rules."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.ledger import Load
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.frames import warnings_frame
from fleetlife.transforms.normalize.reading import READER_VERSION
from fleetlife.transforms.questions.headlines import (
    Figures,
    Headlines,
    figures_of,
    label,
    moves,
    value,
)
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.loads import read_loads

_MOST_REASONS = 6
_OTHER_RULES = (
    "the rules for dates, units, times or merging are new, such as for a short file among longer "
    "ones, a stop split at midnight, or the clocks going back"
)


@dataclass(frozen=True)
class EarlierResults:
    """What the last run made of the files, under the rules of an earlier release."""

    figures: Figures
    # The loads that were current, by id.
    loads: dict[int, Load]
    warning_codes: set[str]
    settings_changed: bool


def note_reader_version(build: Build) -> EarlierResults | None:
    """Record this run's rules. If they are new, make it a full run and give the last results."""
    warehouse = build.warehouse
    warehouse.execute(
        "UPDATE runs SET reader_version = ? WHERE run_id = ?", [READER_VERSION, build.run_id]
    )
    this, *earlier = warehouse.rows(
        "SELECT reader_version, settings FROM runs WHERE status <> 'failed' "
        "ORDER BY run_id DESC LIMIT 2"
    )
    if not earlier or earlier[0][0] == READER_VERSION:
        return None
    warehouse.execute("UPDATE runs SET kind = 'nightly' WHERE run_id = ?", [build.run_id])
    return EarlierResults(
        figures_of(warehouse.table("fleet_summary")),
        {load.load_id: load for load in read_loads(warehouse) if load.status == "current"},
        {code for (code,) in warehouse.rows("SELECT DISTINCT code FROM warnings")},
        settings_changed=json.loads(earlier[0][1]) != json.loads(this[1]),
    )


def figures_moved(warehouse: Warehouse, earlier: EarlierResults, now: Figures) -> pl.DataFrame:
    """A warning, with its `impact`, for each fleet whose headlines differ from the last run's."""
    loads = read_loads(warehouse)
    reasons = list(_reasons(warehouse, earlier, loads))
    loads_of = dict(
        warehouse.rows(
            "SELECT fleet, list(DISTINCT load_id) FROM (SELECT fleet, load_id FROM lifetimes UNION "
            "SELECT fleet, load_id FROM outage_links JOIN outages USING (outage_id)) GROUP BY fleet"
        )
    )
    # A register or a file of corrections has no outages of its own, and may bear on any fleet.
    with_outages = {load_id for ids in loads_of.values() for load_id in ids}
    shared = {None, *(load.load_id for load in loads if load.load_id not in with_outages)}
    has_news = {x.load_id for x in loads if x.status == "current"} != set(earlier.loads)
    also = [*["files"] * has_news, *["settings"] * earlier.settings_changed]
    ending = f" The {' and '.join(also)} have changed too, which may be part of it." if also else ""
    warnings, impacts = [], []
    for fleet in sorted(earlier.figures | now):
        old, new = (each.get(fleet, Headlines()) for each in (earlier.figures, now))
        shares = moves(old, new)
        changes = ", ".join(
            f"{label(name)} from {value(name, old)} to {value(name, new)}"
            for name in shares
            if value(name, old) != value(name, new)
        )
        if not changes:
            continue
        own = shared | set(loads_of.get(fleet, ()))
        why = [
            reason
            for load_id, of_fleet, reason in reasons
            if of_fleet in (None, fleet) and (load_id in own or fleet not in loads_of)
        ]
        what = "has new figures" if old and new else "is new" if new else "is gone"
        message = (
            f'This release reads the files by new rules, and the fleet "{fleet}" {what}: '
            f"{changes}. Why: {'; '.join(why[:_MOST_REASONS]) or _OTHER_RULES}.{ending}"
        )
        warnings.append(RunWarning("figures_moved", message, fleet))
        impacts.append(min(1.0, max(shares.values())))
    return warnings_frame(warnings).with_columns(impact=pl.Series(impacts, dtype=pl.Float64))


def _reasons(
    warehouse: Warehouse, earlier: EarlierResults, loads: list[Load]
) -> Iterator[tuple[int | None, str | None, str]]:
    """What is read differently, each with the load and the fleet concerned, if it is one."""
    before = {
        (x.source, x.file): earlier.loads[x.load_id] for x in loads if x.load_id in earlier.loads
    }
    current = [load for load in loads if load.status == "current" and load.shape in SHAPES]
    for load in current:
        old = earlier.loads.get(load.load_id) or before.get((load.source, load.file))
        if old and (changes := ", ".join(_changes(old, load))):
            yield load.load_id, None, f"in {load.file}, {changes}"
    for (load_id,) in warehouse.rows(
        "SELECT DISTINCT load_id FROM outage_records WHERE date_only OR end_date_only ORDER BY 1"
    ):
        file = loads[load_id - 1].file
        yield load_id, None, f"in {file}, a date with no time now means some time that day"
    ids = {load.file: load.load_id for load in current}
    for code, fleet, file in warehouse.rows(
        "SELECT code, fleet, file FROM warnings GROUP BY code, fleet, file ORDER BY min(rowid)"
    ):
        if code not in earlier.warning_codes:
            yield ids.get(file), fleet, f"the warning {code} is new"


def _changes(old: Load, new: Load) -> Iterator[str]:
    if old.shape != new.shape:
        yield f"the rows are now {new.shape}, not {old.shape}"
    was, now = json.loads(old.mapping), json.loads(new.mapping)
    for field in was | now:
        if field not in now:
            yield f"{field} no longer comes from {was[field]}"
        elif was.get(field) != now[field]:
            yield f"{field} now comes from {now[field]}" + (
                f" and not {was[field]}" if field in was else ""
            )
    if old.load_id == new.load_id:
        for what, then, since in (
            ("refused", old.rows_quarantined, new.rows_quarantined),
            ("left out", old.rows_filtered, new.rows_filtered),
        ):
            if then != since:
                yield f"the rows {what} went from {then:,} to {since:,}"
