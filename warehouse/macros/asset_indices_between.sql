-- Each asset's indices from `first_day` to `last_day`, both included, in the settings' time zone.
CREATE OR REPLACE MACRO asset_indices_between(first_day, last_day) AS TABLE
WITH asked AS (SELECT first_day::DATE AS asked_first, last_day::DATE AS asked_last),

days AS (
    SELECT fleet, period_start, started_at, clock_start, clock_end,
        lead(started_at) OVER (PARTITION BY fleet ORDER BY period_start) AS next_at
    FROM fleet_periods
    WHERE grain = 'day'
),

ranges AS (
    SELECT
        fleet,
        min(clock_start) AS clock_start,
        max(clock_end) AS clock_end,
        min(started_at) AS from_at,
        max(coalesce(next_at, 'infinity'::TIMESTAMP)) AS to_at
    FROM days
    CROSS JOIN asked
    WHERE day_in_range(period_start, asked_first, asked_last)
    GROUP BY fleet
),

-- The part of the range in which each asset was observed, in microseconds on its fleet's clock.
spans AS (
    SELECT
        fleet,
        asset,
        life_per_up_hour,
        down_hours IS NOT NULL AS has_ends,
        judged_hours IS NOT NULL AS knows_downtime,
        greatest(assets.clock_start, ranges.clock_start) AS opens,
        least(assets.clock_end, ranges.clock_end) AS closes
    FROM asset_summary AS assets
    JOIN ranges USING (fleet)
    WHERE assets.clock_start <= ranges.clock_end AND assets.clock_end >= ranges.clock_start
),

overlaps_of_stoppages AS (
    SELECT fleet, asset, kind,
        greatest(least(clock_end, closes) - greatest(clock_start, opens), 0) AS ticks
    FROM spans
    LEFT JOIN stoppages USING (fleet, asset)
),

stopped AS (
    SELECT
        fleet,
        asset,
        sum(CASE WHEN kind = 'down' THEN ticks ELSE 0 END) AS down,
        sum(CASE WHEN kind = 'planned' THEN ticks ELSE 0 END) AS planned,
        sum(CASE WHEN kind = 'away' THEN ticks ELSE 0 END) AS away
    FROM overlaps_of_stoppages
    GROUP BY fleet, asset
),

metered AS (
    SELECT
        fleet,
        asset,
        sum(
            life / (clock_end - clock_start)
            * (least(clock_end, closes) - greatest(clock_start, opens))
        ) AS life
    FROM spans
    JOIN meter_usage USING (fleet, asset)
    WHERE clock_start < closes AND clock_end > opens
    GROUP BY fleet, asset
),

counts AS (
    SELECT
        fleet,
        asset,
        count(*) FILTER (is_failure) AS failures,
        count(*) FILTER (is_repair) AS repairs,
        sum(repair_hours) AS repair_hours
    FROM outages
    JOIN ranges USING (fleet)
    WHERE (is_failure OR repair_hours > 0) AND started_at >= from_at AND started_at < to_at
    GROUP BY fleet, asset
),

tallies AS (
    SELECT
        fleet,
        asset,
        coalesce(counts.failures, 0) AS failures,
        (closes - opens - away) / 3.6e9 AS observed_hours,
        (closes - opens - away - down - planned) / 3.6e9 AS up_hours,
        CASE WHEN has_ends THEN down / 3.6e9 END AS down_hours,
        planned / 3.6e9 AS planned_hours,
        coalesce(metered.life, up_hours * life_per_up_hour) AS exposure,
        coalesce(counts.repairs, 0) AS repairs,
        CASE WHEN has_ends THEN coalesce(counts.repair_hours, 0) END AS repair_hours,
        knows_downtime,
        1 AS inflation
    FROM spans
    JOIN stopped USING (fleet, asset)
    LEFT JOIN counts USING (fleet, asset)
    LEFT JOIN metered USING (fleet, asset)
    WHERE closes - opens > away OR counts.failures IS NOT NULL
)

{indices}
