"""A state log: each change of an asset to down or to up."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.records import OUTAGE_RECORDS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import LIFE_STATUSES, RECURRENCE_STATUSES, STATES, simplify
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import PLACE, Contribution
from fleetlife.transforms.normalize.evidence import Evidence, Match
from fleetlife.transforms.normalize.profiles import NUMBER
from fleetlife.transforms.normalize.shapes.common import classify_kinds
from fleetlife.transforms.normalize.values.text import meanings_of

_UNIX_TIME = r"^1\d{9}(\d{3})?(\.\d+)?$"


def recognises(match: Match) -> bool:
    """The state column must hold downs and ups, or two words beside a plainly named instant."""
    evidence, source = match.evidence, match.source
    state, at = match.column("state"), match.column("at")
    if state is None or source.down or source.epoch:
        return True
    vocabularies = (LIFE_STATUSES, RECURRENCE_STATUSES)
    is_status = any(None not in evidence.meanings(state, words) for words in vocabularies)
    if is_status and _holds_ages(evidence, at):
        return False
    if {"down", "up"} <= evidence.meanings(state, STATES):
        return True
    is_plainly_named = simplify(at or "") in ("at", "time", "timestamp")
    return is_plainly_named and evidence.values(state).n_unique() <= 2


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Classify the work, and read each state as down or up."""
    classify_kinds(candidates, source)
    listed = {"down": source.down, "up": source.up}
    candidates.set(
        state=meanings_of(candidates.rows["state_text"], STATES, listed),
        date_only=pl.col("at_date_only"),
    )


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """An outage for each change to down, and a warning of ups that end none."""
    paired = pair_states(records)
    warnings = _unpaired_warnings(paired.unpaired, files)
    return Contribution({"outages": paired.records}, [paired.restorations], warnings)


@dataclass(frozen=True)
class PairedStates:
    """A state log, with each down joined to the up that ends it."""

    # One outage record for each change to down, at that row's place.
    records: pl.DataFrame
    # The place of each paired "down", and as up_load_id and so on, that of its "up".
    restorations: pl.DataFrame
    # Changes to up that followed no change to down.
    unpaired: pl.DataFrame


def pair_states(states: pl.DataFrame) -> PairedStates:
    """A down ends at the first up, at that instant or later, of its asset and mode.

    A row with no mode speaks for the whole asset. A repeated down ends with the first, so the
    accounts merge the two.
    """
    states = states.sort("at", *PLACE).with_row_index("change")
    states = states.with_columns(fleet_key=pl.col("fleet").fill_null(""))
    downs, ups = states.filter(state="down"), states.filter(state="up")

    def next_up(candidates: pl.DataFrame, *also_by: str) -> pl.Series:
        by = ["fleet_key", "asset", *also_by]
        found = downs.join_asof(
            candidates.select(*by, "at", up="change"),
            on="at",
            by=by,
            strategy="forward",
            check_sortedness=False,
        )
        return found["up"]

    up = downs.select(
        pl.when(pl.col("mode").is_null())
        .then(next_up(ups))
        .otherwise(
            pl.min_horizontal(next_up(ups, "mode"), next_up(ups.filter(pl.col("mode").is_null())))
        )
    ).to_series()
    restorations = states.select(pl.col("at", *PLACE).gather(up).name.prefix("up_"))
    unpaired = ups.filter(~pl.col("change").is_in(up.drop_nulls().implode()))
    records = [
        downs.with_columns(
            ended_at=restorations["up_at"],
            end_date_only=states["date_only"].gather(up).fill_null(False),
        ),
        # They show that the asset exists, and how far the log runs.
        unpaired.with_columns(ended_at="at", end_date_only="date_only", kind=pl.lit("ignored")),
    ]
    usual = {"started_at": "at", "has_end_column": True, "length_stated": False}
    records = [rows.with_columns(**usual) for rows in records]
    return PairedStates(
        conform(pl.concat([empty(OUTAGE_RECORDS), *records], how="diagonal"), OUTAGE_RECORDS),
        downs.select(PLACE).hstack(restorations.drop("up_at")).drop_nulls(),
        unpaired,
    )


def _unpaired_warnings(unpaired: pl.DataFrame, files: pl.DataFrame) -> list[RunWarning]:
    by_file = (
        unpaired.join(files, on="load_id", maintain_order="left")
        .group_by("file", maintain_order=True)
        .agg(pl.first("sheet", "row_number"), count=pl.len())
    )
    message = (
        "A change to up follows no change to down of that asset and mode, so it ends no outage. "
        "If the asset was down before the log began, that downtime is missing. If ups and downs "
        "name their modes differently, set mode = false."
    )
    return [RunWarning("unpaired_up", message, **row) for row in by_file.to_dicts()]


def _holds_ages(evidence: Evidence, column: str | None) -> bool:
    """Whether a column holds plain numbers, under a name that does not call them instants."""
    if column is None or simplify(column) != "time":
        return False
    return evidence.mostly(column, NUMBER) and not evidence.mostly(column, _UNIX_TIME)
