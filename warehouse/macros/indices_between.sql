-- Each fleet's indices from `first_day` to `last_day`, both included, in the settings' time zone.
CREATE OR REPLACE MACRO indices_between(first_day, last_day) AS TABLE
WITH asked AS (SELECT first_day::DATE AS asked_first, last_day::DATE AS asked_last),

units AS (SELECT fleet, life_unit FROM fleet_summary),

tallies AS (
    SELECT
        fleet,
        life_unit,
        sum(failures)::BIGINT AS failures,
        sum(observed_hours) AS observed_hours,
        sum(up_hours) AS up_hours,
        sum(down_hours) AS down_hours,
        sum(planned_hours) AS planned_hours,
        sum(exposure) AS exposure,
        sum(repairs)::BIGINT AS repairs,
        sum(repair_hours) AS repair_hours,
        count(judged_hours) > 0 AS knows_downtime
    FROM fleet_periods
    JOIN units USING (fleet)
    CROSS JOIN asked
    WHERE grain = 'day' AND day_in_range(period_start, asked_first, asked_last)
    GROUP BY fleet, life_unit
)

{indices}
