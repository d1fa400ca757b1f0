-- Each fleet's indices from `first_day` to `last_day`, both included, in the settings' time zone.
CREATE OR REPLACE MACRO indices_between(first_day, last_day) AS TABLE
WITH asked AS (SELECT first_day::DATE AS asked_first, last_day::DATE AS asked_last),

units AS (SELECT fleet, life_unit FROM fleet_summary),

by_asset AS (
    SELECT fleet, '' AS subject, failures, exposure FROM asset_indices_between(first_day, last_day)
),

by_day AS (
    SELECT fleet, '' AS subject, period_start, failures, exposure
    FROM fleet_periods
    CROSS JOIN asked
    WHERE grain = 'day' AND day_in_range(period_start, asked_first, asked_last)
),

{scatter}
tallies AS (
    SELECT
        fleet,
        life_unit,
        {tallies}
    FROM fleet_periods
    JOIN units USING (fleet)
    LEFT JOIN scatter USING (fleet)
    CROSS JOIN asked
    WHERE grain = 'day' AND day_in_range(period_start, asked_first, asked_last)
    GROUP BY fleet, life_unit
)

{indices}
