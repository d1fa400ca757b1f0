-- The chance that a unit of a fleet outlives an age, in the fleet's life unit, with its bounds. It
-- is read from the row of `survival` at `curve_age`, and assumes no law. Where the data do not
-- reach that age, the figures are NULL and `note` says why.
CREATE OR REPLACE MACRO survival_at(fleet_name, at_age) AS TABLE
WITH curve AS (
    SELECT * FROM survival WHERE fleet = fleet_name AND subject = 'life' AND mode IS NULL
),

reach AS (
    SELECT
        min(age) AS youngest,
        max(age) AS oldest,
        max(age) FILTER (age <= at_age::DOUBLE) AS curve_age,
        min(survival) = 0 AS all_failed
    FROM curve
),

named AS (
    SELECT count(*) AS found, min(life_unit) AS life_unit
    FROM fleet_summary
    WHERE fleet = fleet_name
)

SELECT
    CASE
        WHEN found > 0 THEN fleet_name
        ELSE error(concat(
            'There is no fleet "', fleet_name, '". To list them: SELECT fleet FROM fleet_summary'
        ))
    END AS fleet,
    at_age::DOUBLE AS age,
    life_unit,
    curve.survival,
    curve.survival_lower,
    curve.survival_upper,
    curve.age AS curve_age,
    curve.at_risk,
    curve.method,
    CASE
        WHEN oldest IS NULL THEN 'The fleet has no lives of known age.'
        WHEN at_age::DOUBLE < youngest THEN concat('The curve begins at the age of ', youngest, '.')
        WHEN curve.age IS NULL THEN concat('No unit was seen beyond the age of ', oldest, '.')
        WHEN youngest > 0 THEN concat('Given survival to the age of ', youngest, '.')
    END AS note
FROM named
CROSS JOIN reach
LEFT JOIN curve ON curve.age = CASE
    WHEN at_age::DOUBLE <= oldest OR all_failed THEN reach.curve_age
END
