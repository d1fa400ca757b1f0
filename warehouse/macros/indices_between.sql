-- Each fleet's indices from `first_day` to `last_day`, both included, in the settings' time zone.
CREATE OR REPLACE MACRO indices_between(first_day, last_day) AS TABLE
WITH asked AS (SELECT first_day::DATE AS asked_first, last_day::DATE AS asked_last),

units AS (SELECT fleet, life_unit FROM fleet_summary),

tallies AS (
    SELECT
        fleet,
        life_unit,
        {tallies}
    FROM fleet_periods
    JOIN units USING (fleet)
    CROSS JOIN asked
    WHERE grain = 'day' AND day_in_range(period_start, asked_first, asked_last)
    GROUP BY fleet, life_unit
)

{indices}
