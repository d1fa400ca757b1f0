-- Each fleet's indices over the whole log, for each value of a register column such as 'make'.
-- Assets without a value form a NULL group. An asset whose register rows disagree counts wholly
-- under its latest value, and in `changed_assets`.
CREATE OR REPLACE MACRO indices_by(column_name) AS TABLE
WITH asked AS (SELECT lower(trim(column_name)) AS asked_attribute),

wanted AS (
    SELECT fleet, asset, value, values_seen
    FROM asset_attributes
    JOIN asked ON attribute = asked_attribute
),

units AS (SELECT fleet, life_unit FROM fleet_summary),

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
