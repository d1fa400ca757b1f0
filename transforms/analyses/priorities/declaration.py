"""Priorities, as a run sees them. They rest on the other analyses' tables alone."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.attributes import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.changes import MODE_TRENDS
from fleetlife.schemas.tables.comparisons import COMPARISONS
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, FORECASTS, MODE_FORECASTS, SPARES
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.tables.priorities import PRIORITIES
from fleetlife.schemas.tables.repairable import BAD_ACTORS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.analyses.priorities.outlook import YEAR_DAYS, Outlook
from fleetlife.transforms.analyses.priorities.ranking import ranked
from fleetlife.transforms.frames import warnings_frame

_LAST_YEAR = Selection(
    OUTAGES,
    "DISTINCT fleet, mode, count(*) OVER (PARTITION BY fleet, mode) AS used",
    f"is_failure AND started_at >= (SELECT as_of - INTERVAL {YEAR_DAYS} DAY "
    "FROM fleet_summary s WHERE s.fleet = outages.fleet)",
)
_READS = (
    *(FLEET_SUMMARY, FLEET_MODELS, MODE_SUMMARY, FORECASTS, MODE_FORECASTS, SPARES),
    *(FINDINGS, BAD_ACTORS, REPLACEMENT_AGES, COMPARISONS, MODE_TRENDS),
    Selection(ASSET_SUMMARY, "fleet, asset, as_of, retires_at, observed_hours, exposure"),
    Selection(ASSET_RISKS, "fleet, asset"),
    Selection(ASSET_ATTRIBUTES, where="fleet IN (SELECT fleet FROM comparisons WHERE differs)"),
    _LAST_YEAR,
)


def _compute(inputs: Inputs) -> Frames:
    return {PRIORITIES: ranked(_outlooks(inputs)), WARNINGS: warnings_frame(_unknown_stock(inputs))}


def _outlooks(inputs: Inputs) -> Iterator[Outlook]:
    """A dormant fleet has no forecast, or has fallen silent."""
    forecasts = inputs[FORECASTS].filter(pl.col("mean") > 0, metric="failures", status="ok")
    nearest = forecasts.sort((pl.col("horizon_days") - YEAR_DAYS).abs(), "horizon_days")
    yearly = {row["fleet"]: row for row in nearest.unique("fleet", keep="first").to_dicts()}
    parts = {
        table: (frame.partition_by("fleet", as_dict=True), frame.clear())
        for table, frame in inputs.current.items()
    }
    for summary in inputs[FLEET_SUMMARY].to_dicts():
        if (fleet := summary["fleet"]) in yearly and not summary["silent_since"]:
            tables = {table: rows.get((fleet,), none) for table, (rows, none) in parts.items()}
            yield Outlook(summary, yearly[fleet], tables, inputs.settings)


def _unknown_stock(inputs: Inputs) -> Iterator[RunWarning]:
    known = set(inputs[SPARES].select("fleet", "mode").rows())
    for fleet, section in inputs.settings.fleet.items():
        for mode in section.stock:
            if (fleet, mode) not in known:
                message = (
                    f'The stock of "{mode}" is not checked, since `spares` has no forecast for '
                    "that mode. Check its spelling in the settings."
                )
                yield RunWarning("unknown_stock", message, fleet)


PRIORITISING = Analysis(_compute, reads=_READS, writes=(PRIORITIES, WARNINGS))
