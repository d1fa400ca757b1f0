"""A state log: each change of an asset to down or to up."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.schemas.languages import cell_words
from fleetlife.schemas.shapes.common import ENDED_AT
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.records import OUTAGE_RECORDS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import LIFE_STATUSES, RECURRENCE_STATUSES, STATES, simplify, words
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import PLACE, Contribution
from fleetlife.transforms.normalize.evidence import Evidence, Match
from fleetlife.transforms.normalize.profiles import NUMBER
from fleetlife.transforms.normalize.shapes.common import classify_kinds
from fleetlife.transforms.normalize.state_order import in_order
from fleetlife.transforms.normalize.values.text import meanings_of

_STATES_AND_PLANNED = {"planned": cell_words("planned_state"), **STATES}
_RUNNING = {"up": STATES["up"] - words("resolved, restored, repaired, recovered, ok")}
_UNIX_TIME = r"^1\d{9}(\d{3})?(\.\d+)?$"


def recognises(match: Match) -> bool:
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
    meanings = evidence.meanings(state, _STATES_AND_PLANNED)
    if "up" in meanings and meanings & {"down", "planned"}:
        return True
    is_plainly_named = simplify(at or "") in ("at", "time", "timestamp")
    return is_plainly_named and evidence.values(state).n_unique() <= 2


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Classify the work, and read each state as down or up. Planned work is a kind of down."""
    classify_kinds(candidates, source)
    # Beside a column of kinds, `planned` lists that column's words, which redefine no usual state.
    planned = [
        word
        for word in source.planned
        if "kind" not in candidates.mapping.origins
        or not any(simplify(word) in usual for usual in STATES.values())
    ]
    listed = {"planned": planned, "down": source.down, "up": source.up}
    meanings = meanings_of(candidates.rows["state_text"], _STATES_AND_PLANNED, listed)
    has_repeats = candidates.rows["at_at_clock_change"].any()
    candidates.set(
        state=meanings.replace("planned", "down"),
        kind=pl.when(meanings == "planned", pl.col("kind") != "ignored")
        .then(pl.lit("planned"))
        .otherwise("kind"),
        date_only=pl.col("at_date_only"),
        later_at=candidates.later_reading("at") if has_repeats else pl.lit(None, pl.Datetime("us")),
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
    """A down ends at the next up of its asset and mode.

    A row with no mode speaks for the whole asset. A repeated down ends with the first, so the
    accounts merge the two.
    """
    states = in_order(states).with_row_index("change")
    states = states.with_columns(fleet_key=pl.col("fleet").fill_null(""))
    downs, ups = states.filter(state="down"), states.filter(state="up")

    def next_up(candidates: pl.DataFrame, *also_by: str) -> pl.Series:
        by = ["fleet_key", "asset", *also_by]
        found = downs.join_asof(
            candidates.select(*by, "change", up="change"),
            on="change",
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
    usual = {
        "started_at": pl.col("at"),
        "has_end_column": pl.lit(True),
        "length_stated": pl.lit(False),
    }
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
