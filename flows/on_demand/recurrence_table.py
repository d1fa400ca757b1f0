"""Analyse one recurrence table, with no workspace."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from fleetlife.flows.on_demand.table_file import BLANK, bytes_of, read_alone, with_groups
from fleetlife.flows.questions import GivenFile, ask_of_files
from fleetlife.schemas.errors import DataError, InputError
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.schemas.shapes import RECURRENCES
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.aged.fleets import account_by_age
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.analyses.table_groups import group_curves, group_differences
from fleetlife.transforms.frames import conform, warnings_frame
from fleetlife.transforms.normalize.reading import read_table
from fleetlife.transforms.questions.asking import question_rows
from fleetlife.warehouse.run_lock import utc_now


@dataclass(frozen=True)
class RecurrenceAnalysis:
    """What `fleetlife fit` finds in a recurrence table.

    Attributes:
        mcf: By fleet, measure (`events` or `cost`), group and age: the mean cumulative function.
        mcf_differences: The same for each pair of groups: one's curve less the other's.
    """

    fleet_summary: pl.DataFrame
    mcf: pl.DataFrame
    mcf_differences: pl.DataFrame
    warnings: pl.DataFrame
    quarantine: pl.DataFrame
    mapping: dict[str, str]
    questions: pl.DataFrame


def analyse_recurrences(
    path: Path,
    *,
    columns: Mapping[str, str] | None = None,
    failed: Sequence[str] = (),
    censored: Sequence[str] = (),
    sheet: str | None = None,
    unit: str | None = None,
    by: str | None = None,
    mission: float | None = None,
    confidence: float = 0.9,
) -> RecurrenceAnalysis:
    """The curves of a file that `fit_file` refused as a recurrence table; arguments as there."""
    if mission is not None and not mission > 0:
        raise DataError(f"The mission is {mission}; give a length above zero.")
    source: dict[str, Any] = {"columns": columns or {}, "failed": failed, "censored": censored}
    source |= {"path": str(path), "sheet": sheet or (), "life_unit": unit}
    settings, data = (
        validate_settings({"source": [source], "confidence": confidence}),
        bytes_of(path),
    )
    reading = read_alone(read_table(data, str(path), settings.source[0]), settings)
    reading.refuse_if_mostly_bad(settings.source[0].max_refused)
    rows, mapping = reading.validation.accepted, reading.mapping.described()
    if by is not None:
        rows, mapping = with_groups(rows, reading, by), mapping | {"group": f'"{by}"'}
    rows = rows.filter((pl.col("count") > 0) | (pl.col("status") == "end"))
    rows = rows.with_columns(pl.col("fleet").fill_null(path.stem), load_id=1)
    rows = _with_one_group(conform(rows, RECURRENCES.table), path)
    files = pl.DataFrame({"load_id": [1], "source": [path.stem], "file": [reading.file]})
    no_fleets = pl.Series(dtype=pl.String)
    accounts = account_by_age(Records(recurrences=rows, files=files), no_fleets, settings)
    if rows.is_empty() or not (accounts.fleets["exposure"] > 0).all():
        raise InputError(f"{path} has a fleet with no age above zero. Check its column of ages.")
    curves = group_curves(rows, [mission] if mission else [], confidence)
    given = GivenFile(reading.file, data, settings.source[0], path.stem, reading=reading)
    questions = ask_of_files([given], settings, utc_now()) if reading.ambiguities else []
    warnings = warnings_frame([*accounts.warnings, *_uncosted(rows)])
    return RecurrenceAnalysis(
        accounts.fleets.select("fleet", "assets", "failures", "life_unit", "exposure"),
        curves,
        group_differences(curves, confidence),
        pl.concat([reading.warnings, warnings]),
        reading.validation.refused.select("sheet", "row_number", "rule", "message"),
        mapping,
        question_rows(questions),
    )


def _with_one_group(rows: pl.DataFrame, path: Path) -> pl.DataFrame:
    """An asset's group holds for all its rows, also for those that leave it blank."""
    if not rows["group"].count():
        return rows
    stated = pl.col("group").drop_nulls()
    rows = rows.sort("sheet", "row_number")
    own = stated.first().over("fleet", "asset")
    for row in rows.filter(pl.col("group") != own).head(1).iter_rows(named=True):
        raise InputError(
            f'{path}, row {row["row_number"]}: the asset "{row["asset"]}" is in a second group, '
            f'"{row["group"]}". Give each asset its own id and one group, or name another column '
            "with --by."
        )
    return rows.with_columns(group=own.fill_null(BLANK))


def _uncosted(rows: pl.DataFrame) -> Iterator[RunWarning]:
    costs = rows.filter(status="event")["cost"]
    if costs.count() and (blank := costs.null_count()):
        message = f"{blank:,} of {len(costs):,} events have no cost, so the true cost is higher."
        yield RunWarning("uncosted_events", message, count=blank)
