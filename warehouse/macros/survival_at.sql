-- The chance that a unit of a fleet outlives an age, in the fleet's life unit, with its bounds. It
-- is read from the row of `survival` at `curve_age`, and assumes no law. Where the data do not
-- reach that age, the figures are NULL and `note` says why.
CREATE OR REPLACE MACRO survival_at(fleet_name, at_age) AS TABLE
WITH asked AS (SELECT fleet_name::VARCHAR AS asked_fleet, at_age::DOUBLE AS asked_age),

curves AS (SELECT * FROM survival WHERE subject = 'life' AND mode IS NULL),

reach AS (
    SELECT
        asked_fleet,
        asked_age,
        min(age) AS youngest,
        max(age) AS oldest,
        CASE
            WHEN asked_age <= max(age) OR min(survival) = 0
            THEN max(age) FILTER (age <= asked_age)
        END AS curve_age
    FROM asked
    LEFT JOIN curves ON curves.fleet = asked_fleet
    GROUP BY asked_fleet, asked_age
)

SELECT
    asked_fleet AS fleet,
    asked_age AS age,
    fleets.life_unit,
    curves.survival,
    curves.survival_lower,
    curves.survival_upper,
    curve_age,
    curves.at_risk,
    curves.method,
    CASE
        WHEN oldest IS NULL THEN 'The fleet has no lives of known age.'
        WHEN asked_age < youngest THEN concat('The curve begins at the age of ', youngest, '.')
        WHEN curve_age IS NULL THEN concat('No unit was seen beyond the age of ', oldest, '.')
        WHEN youngest > 0 THEN concat('Given survival to the age of ', youngest, '.')
    END AS note
FROM reach
LEFT JOIN fleet_summary AS fleets ON fleets.fleet = asked_fleet
LEFT JOIN curves ON curves.fleet = asked_fleet AND curves.age = curve_age
WHERE CASE
    WHEN fleets.fleet IS NOT NULL THEN true
    ELSE error(concat(
        'There is no fleet "', asked_fleet, '". To list them: SELECT fleet FROM fleet_summary'
    ))
END
