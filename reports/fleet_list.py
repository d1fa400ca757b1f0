"""The overview's list of fleets: the active in order of what is at stake, and the dormant."""

from dataclasses import dataclass

import polars as pl

from fleetlife.reports.phrases import Row
from fleetlife.warehouse.database import Warehouse

# A year of 52 weeks, as in `overview`, with a bar for every four.
BARS, BAR_DAYS = 13, 28
# Cost or downtime orders the list if it is known for fleets with this share of the failures.
_MOSTLY_KNOWN = 0.8
# Fleets that ended long ago are not folded away if the rest have less than this share of failures.
_LEAST_ACTIVE = 0.2

# $1 is the time zone. Bar 0 holds the last whole days before the newest record of any fleet.
_FLEETS = f"""
    WITH latest AS (
        SELECT max(coalesce(silent_since, as_of)) AS latest_at,
               timezone($1, timezone('UTC', latest_at))::DATE AS latest_day
        FROM fleet_summary
    ),
    bars AS (
        SELECT fleet, greatest(latest_day - period_start - 1, 0) // {BAR_DAYS} AS bar,
               sum(failures) AS failures, sum(down_hours) AS down_hours,
               bool_or(observed_hours > 0 AND NOT is_silent) AS is_observed,
               sum(coalesce(corrective_cost + planned_cost, corrective_cost, planned_cost)) AS cost
        FROM fleet_periods, latest
        WHERE grain = 'day' AND bar < {BARS} GROUP BY ALL
    ),
    past_year AS (
        SELECT fleet, sum(failures)::BIGINT AS year_failures, sum(down_hours) AS down_sum,
               sum(cost) AS year_cost,
               list({{'bar': bar, 'failures': failures::BIGINT}} ORDER BY bar)
                   FILTER (is_observed) AS bars
        FROM bars GROUP BY fleet HAVING bool_or(is_observed)
    ),
    ahead AS (
        SELECT fleet, horizon_days, mean AS forecast, p10, p90 FROM forecasts
        WHERE metric = 'failures' AND mean IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY abs(horizon_days - 30), 2) = 1
    ),
    alerted AS (
        SELECT fleet, count(*) AS alerts, bool_or(severity = 'high') AS is_urgent
        FROM alerts GROUP BY fleet
    )
    SELECT *, coalesce(silent_since, as_of) AS last_at,
           if(availability IS NOT NULL, down_sum, NULL) AS year_down_hours,
           repairable IS FALSE AND mttf IS NOT NULL AS is_mean_life,
           fleet IN (SELECT fleet FROM warnings WHERE code = 'mttf_extrapolated')
               AS is_extrapolated,
           if(is_mean_life, mttf, mtbf) AS life,
           if(is_mean_life, mttf_lower, mtbf_lower) AS life_lower,
           if(is_mean_life, mttf_upper, mtbf_upper) AS life_upper,
           coalesce(last_at < latest_at - INTERVAL {BARS * BAR_DAYS} DAY, false) AS is_dormant,
           coalesce(last_at < latest_at - INTERVAL {BAR_DAYS} DAY, false) AS is_behind
    FROM fleet_summary CROSS JOIN latest
    LEFT JOIN past_year USING (fleet) LEFT JOIN ahead USING (fleet) LEFT JOIN alerted USING (fleet)
"""


@dataclass(frozen=True)
class FleetList:
    """Rows of `fleet_summary` with their past year. `ordered_by` is the column that ranks them."""

    active: list[Row]
    dormant: list[Row]
    ordered_by: str

    @property
    def every(self) -> list[Row]:
        """The active fleets, and then the dormant."""
        return [*self.active, *self.dormant]

    @property
    def is_downtime_priced(self) -> bool:
        """Whether any fleet's downtime has a cost, which the priorities' stakes then include."""
        return any(fleet["downtime_cost"] for fleet in self.every)

    def in_order(self, rows: list[Row]) -> list[Row]:
        """Sort rows as their fleets are. What concerns no one fleet concerns all, and is first."""
        place = {row["fleet"]: place for place, row in enumerate(self.every)}
        return sorted(rows, key=lambda row: place.get(row["fleet"], -1))

    def by_urgency(self, alerts: list[Row]) -> list[Row]:
        """Sort rows of `alerts`: the severe first, then the new, then as their fleets are."""
        return sorted(
            self.in_order(alerts), key=lambda a: (a["severity"] != "high", not a["is_new"])
        )


def fleet_list(warehouse: Warehouse, zone: str) -> FleetList:
    """A fleet is dormant if its records end over a year before the newest of any fleet."""
    fleets = warehouse.query(_FLEETS, [zone])
    failures = fleets["failures"].fill_null(0)
    is_history = failures.filter(~fleets["is_dormant"]).sum() < _LEAST_ACTIVE * int(failures.sum())
    if is_history:
        fleets = fleets.with_columns(is_dormant=False)
    active = fleets.filter(~pl.col("is_dormant")).with_columns(
        # The "next 30 days" of a fleet whose records stopped long ago are already past.
        pl.when(~pl.col("is_behind")).then("forecast")
    )
    stake = "failures" if is_history else _stake(active)
    order = dict.fromkeys((stake, "year_failures", "failures"))
    return FleetList(
        active.sort("fleet")
        .sort(list(order), descending=True, nulls_last=True, maintain_order=True)
        .to_dicts(),
        fleets.filter("is_dormant").sort("last_at", "fleet", descending=[True, False]).to_dicts(),
        stake,
    )


def _stake(fleets: pl.DataFrame) -> str:
    """The most telling column by which these fleets can be compared."""
    failures = fleets["year_failures"]
    has_one_currency = fleets["currency"].drop_nulls().n_unique() <= 1
    for column in ("year_cost", "year_down_hours") if has_one_currency else ("year_down_hours",):
        if failures.filter(fleets[column] > 0).sum() > _MOSTLY_KNOWN * float(failures.sum()):
            return column
    return "year_failures" if failures.count() else "failures"
