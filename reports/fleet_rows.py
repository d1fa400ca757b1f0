"""The rows behind the fleets' sections: one query for each kind, however many the fleets."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import polars as pl

from fleetlife.schemas.indices import AVAILABILITY
from fleetlife.warehouse.database import Warehouse

Row = dict[str, Any]

# Recent history is compared in blocks of equal length: about a year of months.
BLOCK_DAYS = 30
BLOCKS = 12
# These limits keep the charts legible and the page small.
_MAX_PERIODS = 150
_MAX_POINTS = 250
_MAX_MODES = 8
_MAX_ASSETS = 5
_WHOLE_LIFE = "subject = 'life' AND mode IS NULL"
_SURVIVAL = "age, at_risk, survival, survival_lower, survival_upper, fitted_survival"


def _curve(columns: str, source: str) -> str:
    """Evenly spaced points of a curve, its two ends among them."""
    return f"""
        SELECT fleet, {columns} FROM {source}
        WINDOW whole AS (PARTITION BY fleet), along AS (PARTITION BY fleet ORDER BY age)
        QUALIFY (row_number() OVER along - 1) % ceil(count(*) OVER whole / {_MAX_POINTS}) = 0
             OR row_number() OVER along = count(*) OVER whole
        ORDER BY age
    """


def _top_per_fleet(count: int, source: str, order: str) -> str:
    return f"""
        FROM ({source}) QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY {order}) <= {count}
        ORDER BY {order}
    """


# What the table of fleets and the findings need, so every fleet has these.
_BRIEF = {
    # Block 0 is the last whole days before as_of. Only wholly observed blocks can be compared.
    "blocks": f"""
        SELECT fleet, (local_end - period_start - 1) // {BLOCK_DAYS} AS block,
               sum(failures)::BIGINT AS failures, sum(observed_hours) AS observed_hours,
               {AVAILABILITY.sql(summed=True)} AS availability
        FROM fleet_periods JOIN (
            SELECT fleet, since, timezone($1, timezone('UTC', as_of))::DATE
                AS local_end
            FROM fleet_summary
        ) USING (fleet)
        WHERE grain = 'day' AND started_at >= since
          AND local_end - period_start BETWEEN 1 AND {BLOCKS * BLOCK_DAYS}
        GROUP BY ALL HAVING count(*) = {BLOCK_DAYS} AND sum(observed_hours) > 0 ORDER BY block
    """,
    "forecasts": "FROM forecasts ORDER BY horizon_days, metric",
    "chances": "FROM forecast_chances ORDER BY horizon_days",
    "findings": "FROM findings ORDER BY mode IS NOT NULL, code <> 'wear_out', rowid",
    "replacements": "FROM replacement_ages ORDER BY mode NULLS FIRST",
    "bad_actors": _top_per_fleet(
        _MAX_ASSETS,
        "SELECT *, count(*) OVER (PARTITION BY fleet) AS total FROM bad_actors WHERE is_bad_actor",
        "rank",
    ),
    "modes": _top_per_fleet(
        _MAX_MODES,
        """
        SELECT *, count(*) OVER fleet AS total,
               failures / nullif(sum(failures) OVER fleet, 0) AS failure_share,
               down_hours / nullif(sum(down_hours) OVER fleet, 0) AS down_share
        FROM (
            SELECT fleet, mode, sum(failures)::BIGINT AS failures, sum(down_hours) AS down_hours
            FROM (
                SELECT fleet, mode, is_failure::INT AS failures, down_hours FROM outages
                UNION ALL
                SELECT fleet, mode, count, NULL FROM lifetimes ANTI JOIN outages USING (fleet)
                WHERE failed
            ) GROUP BY ALL
        ) WHERE failures > 0 OR down_hours > 0 WINDOW fleet AS (PARTITION BY fleet)
        """,
        # A rare mode that costs much downtime keeps its place.
        "greatest(failure_share, down_share) DESC, mode",
    ),
}

_TABLES = {
    "fits": f"FROM fits WHERE {_WHOLE_LIFE} ORDER BY rank NULLS LAST, law",
    "tests": f"FROM fit_tests WHERE {_WHOLE_LIFE}",
    "mode_fits": _top_per_fleet(
        2 * _MAX_MODES,
        "FROM samples WHERE subject = 'life' AND mode IS NOT NULL AND law IS NOT NULL",
        "failures DESC, mode",
    ),
    "repair_fits": "FROM fits WHERE subject = 'repair' AND mode IS NULL AND chosen",
    "trends": "FROM trend_tests WHERE status = 'ok' ORDER BY test",
    "processes": "FROM process_models WHERE status = 'ok' ORDER BY aicc",
    "risks": _top_per_fleet(
        _MAX_ASSETS, "FROM asset_risks WHERE failure_chance_30d > 0", "rank, asset"
    ),
    "longest": _top_per_fleet(
        _MAX_ASSETS, "FROM outages WHERE down_hours > 0", "down_hours DESC, outage_id"
    ),
    "spares": "FROM spares ORDER BY mode IS NULL, past_failures DESC, mode, horizon_days",
    "scores": "FROM backtest_scores WHERE origins > 0 ORDER BY metric DESC, horizon_days",
    "issued": _top_per_fleet(
        6,
        "FROM issued_forecasts WHERE metric = 'failures' AND actual IS NOT NULL",
        "origin DESC, horizon_days",
    ),
}

_CURVES = {
    "hazard": f"""
        SELECT fleet, age_from, age_to, failures, hazard, hazard_lower, hazard_upper, fitted_hazard
        FROM hazard WHERE {_WHOLE_LIFE} ORDER BY age_from
    """,
    "survival": _curve(_SURVIVAL, f"survival WHERE {_WHOLE_LIFE}"),
    "repairs": _curve(_SURVIVAL, "survival WHERE subject = 'repair' AND mode IS NULL"),
    "paper": _curve(
        "age, share_failed, fitted_share, fitted_share_lower, fitted_share_upper",
        f"probability_paper WHERE {_WHOLE_LIFE}",
    ),
    "mcf": _curve("basis, age, at_risk, mcf, mcf_lower, mcf_upper", "mcf"),
    # Each fleet gets the finest grain that a chart has room for.
    "periods": f"""
        WITH sizes AS (SELECT fleet, grain, count(*) AS periods FROM fleet_periods GROUP BY ALL),
        chosen AS (
            FROM sizes WHERE periods <= {_MAX_PERIODS} OR grain = 'year'
            QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY periods DESC, grain) = 1
        )
        SELECT fleet, grain, period_start, period.failures, period.availability,
               started_at < since OR
                   timezone($1, period_start + ('1 ' || grain)::INTERVAL)
                   > timezone('UTC', as_of) AS is_partial
        FROM fleet_periods AS period SEMI JOIN chosen USING (fleet, grain)
        JOIN fleet_summary USING (fleet) ORDER BY period_start
    """,
    "fan": """
        SELECT fleet, days_ahead, ends_at, availability_p10, availability_p50, availability_p90
        FROM forecast_curves WHERE availability_p50 IS NOT NULL ORDER BY days_ahead
    """,
    "backtests": """
        SELECT fleet, horizon_days, origin, actual, p10, p50, p90 FROM backtests
        WHERE metric = 'failures'
        QUALIFY horizon_days = min(horizon_days) OVER (PARTITION BY fleet) ORDER BY origin
    """,
}


class FleetRows:
    """Brief rows for every fleet; tables and curves for those shown in full."""

    def __init__(self, warehouse: Warehouse, zone: str, in_full: list[str]) -> None:
        def read(sql: str) -> pl.DataFrame:
            return warehouse.query(sql, [zone] if "$1" in sql else None)

        shown = pl.col("fleet").is_in(in_full)
        self._rows = {name: by_fleet(read(sql).to_dicts()) for name, sql in _BRIEF.items()}
        for name, sql in _TABLES.items():
            self._rows[name] = by_fleet(read(sql).filter(shown).to_dicts())
        self._curves = {name: _split(read(sql).filter(shown)) for name, sql in _CURVES.items()}

    def rows(self, fleet: str) -> dict[str, list[Row]]:
        """The fleet's rows from each brief and table query, by the query's name."""
        return {name: rows[fleet] for name, rows in self._rows.items()}

    def curves(self, fleet: str) -> dict[str, pl.DataFrame]:
        """The fleet's points for each chart, by name; empty unless it is shown in full."""
        return {name: frames[fleet] for name, frames in self._curves.items()}


def by_fleet(rows: list[Row]) -> Mapping[str, list[Row]]:
    """Group rows by fleet, in order. A fleet without any gets an empty list."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["fleet"]].append(row)
    return groups


def _split(frame: pl.DataFrame) -> Mapping[str, pl.DataFrame]:
    """Each fleet's rows; a fleet without any gets an empty frame."""
    parts = frame.partition_by("fleet", as_dict=True, include_key=False)
    return defaultdict(frame.drop("fleet").clear, {key[0]: part for key, part in parts.items()})
