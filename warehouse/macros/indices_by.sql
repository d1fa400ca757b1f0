-- Each fleet's indices over the whole log, for each value of a register column such as 'make'.
-- Assets without a value form a NULL group. An asset whose register rows disagree counts wholly
-- under its latest value, and in `changed_assets`. The table `comparisons` says whether groups differ.
CREATE OR REPLACE MACRO indices_by(column_name) AS TABLE
WITH asked AS (SELECT lower(trim(column_name)) AS asked_attribute),

wanted AS (
    SELECT fleet, asset, value, values_seen
    FROM asset_attributes
    JOIN asked ON attribute = asked_attribute
),

units AS (SELECT fleet, life_unit FROM fleet_summary),

by_asset AS (
    SELECT fleet, asset, coalesce(value, '') AS subject, failures, exposure
    FROM asset_summary
    LEFT JOIN wanted USING (fleet, asset)
),

fleet_days AS (SELECT fleet, period_start, started_at, exposure FROM fleet_periods WHERE grain = 'day'),

-- A group's exposure is taken to be spread over the days as its fleet's is.
by_day AS (
    SELECT fleet, subject, period_start, 0 AS failures, exposure
    FROM fleet_days
    JOIN (SELECT DISTINCT fleet, subject FROM by_asset) AS subjects USING (fleet)
    UNION ALL
    SELECT failed.fleet, subject, period_start, 1, 0
    FROM (
        SELECT fleet, subject, started_at
        FROM outages
        JOIN by_asset USING (fleet, asset)
        WHERE is_failure
    ) AS failed
    ASOF JOIN fleet_days
        ON fleet_days.fleet = failed.fleet AND fleet_days.started_at <= failed.started_at
),

{scatter}
tallies AS (
    SELECT
        fleet,
        value,
        life_unit,
        count(*) AS assets,
        count(*) FILTER (values_seen > 1) AS changed_assets,
        {tallies}
    FROM asset_summary
    JOIN units USING (fleet)
    LEFT JOIN wanted USING (fleet, asset)
    LEFT JOIN (SELECT fleet AS scattered, subject, inflation FROM scatter) AS scatter
        ON scattered = fleet AND subject = coalesce(value, '')
    WHERE (
        SELECT CASE
            WHEN count(*) > 0 THEN true
            ELSE error(concat(
                'The register has no other column named "', column_name, '". ',
                'To list them: SELECT DISTINCT attribute FROM asset_attributes'
            ))
        END
        FROM wanted
    )
    GROUP BY fleet, value, life_unit
)

{indices}
