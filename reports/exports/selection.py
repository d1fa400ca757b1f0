"""Which tables are exported, in which formats, and with which columns."""

from dataclasses import dataclass

from fleetlife.schemas.tables import accounting, attributes, forecasts, ledger, life, repairable
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.database import quoted

# Positions on a fleet's clock mean nothing outside the warehouse.
_INTERNAL = ("clock_start", "clock_end")
_ADDITIVE = (
    "failures, observed_hours, up_hours, down_hours, planned_hours, exposure, repairs, "
    "repair_hours, judged_hours, ready_hours"
)
# Whatever file a dashboard reads, it can tell the figures that rest on an open question.
PROVISIONAL = "coalesce(fleet IN (SELECT fleet FROM fleet_summary WHERE provisional), false)"
_COSTS = "corrective_cost, planned_cost, downtime_cost, orders, costed_orders"
_PERIOD_FIGURES = f"{_ADDITIVE}, {PROVISIONAL} AS provisional, is_silent, {_COSTS}"


@dataclass(frozen=True)
class Export:
    """One exported file: its name without an extension, and the query that gives its rows."""

    name: str
    select: str
    # The table that its columns come from, and what one of its rows stands for.
    table: Table
    grain: str
    # Detail that can be as large as the log costs too much as text.
    as_csv: bool = True

    def select_for(self, run_id: int) -> str:
        """The query, with the run that writes it as a first column."""
        return f"SELECT {run_id}::BIGINT AS run_id, * FROM ({self.select})"

    @property
    def comments(self) -> dict[str, str]:
        """The meaning of each column that it may have."""
        own = {column.name: column.comment for column in self.table.columns}
        return {
            "provisional": "Whether the fleet's figures rest on an open question.",
            **own,
            "from_run_id": own.get("run_id", ""),
            "run_id": "The run that wrote this table.",
        }


def _whole(table: Table, *left_out: str, as_csv: bool = True) -> Export:
    changed = {
        # In an export, run_id is always the run that wrote the file.
        "run_id": "run_id AS from_run_id",
        "provisional": f"provisional OR {PROVISIONAL} AS provisional",
    }
    columns = ", ".join(
        changed.get(name, quoted(name))
        for name in table.column_names
        if name not in (*_INTERNAL, *left_out)
    )
    if "fleet" in table.column_names and "provisional" not in table.column_names:
        columns += f", {PROVISIONAL} AS provisional"
    return Export(table.name, f"SELECT {columns} FROM {table.name}", table, table.grain, as_csv)


def _periods(grain: str) -> Export:
    """One grain to a file, and no ratios: whatever a dashboard sums is then right."""
    return Export(
        f"fleet_{grain}s",
        f"SELECT fleet, period_start, {_PERIOD_FIGURES} FROM fleet_periods WHERE grain = '{grain}'",
        accounting.FLEET_PERIODS,
        f"One fleet in one {grain} of the settings' time zone.",
    )


EXPORTS = (
    *(
        _whole(table, as_csv=table is not life.SURVIVAL)
        for table in RESULTS
        if table.keeps_history and table is not accounting.FLEET_PERIODS
    ),
    *map(_periods, ("day", "week", "month", "year")),
    Export(
        "fleet_periods",
        f"SELECT fleet, grain, period_start, {_PERIOD_FIGURES} FROM fleet_periods",
        accounting.FLEET_PERIODS,
        accounting.FLEET_PERIODS.grain,
    ),
    _whole(forecasts.ASSET_RISKS),
    _whole(repairable.BAD_ACTORS),
    _whole(attributes.ASSET_ATTRIBUTES),
    _whole(accounting.OUTAGES, as_csv=False),
    _whole(WORK_ORDERS, as_csv=False),
    _whole(ledger.QUARANTINE, "raw_row", as_csv=False),
    # Settings and paths stay out of files that are made to be shared.
    _whole(ledger.LOADS, "path", "settings", "reading_key", "bookmark", "header", "mapping"),
    Export(
        "latest_run",
        "SELECT kind, started_at, version, timezone, confidence FROM runs "
        "ORDER BY run_id DESC LIMIT 1",
        ledger.RUNS,
        "The run that the other tables are from.",
    ),
)
