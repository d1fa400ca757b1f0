-- Grain: one asset and one column of the register that is not one of its fields, its parent or
-- its level's name; or its group in a recurrence table.
WITH other_columns AS (
    SELECT load_id, place, lower(trim(heading)) AS attribute
    FROM (
        SELECT load_id, mapping, unnest(header) AS heading, generate_subscripts(header, 1) AS place
        FROM loads
        WHERE shape = 'assets' AND status = 'current'
    ) AS headings
    WHERE NOT list_contains(json_extract_string(mapping, '$.*'), '"' || heading || '"')
        OR list_contains(json_extract_string(mapping, ['parent', 'level_name']), '"' || heading || '"')
),

aliases AS (
    SELECT load_id, sheet, row_number, last(same_as ORDER BY correction_file, correction_row) AS id
    FROM corrections
    WHERE action = 'alias'
    GROUP BY load_id, sheet, row_number
),

stated AS (
    SELECT
        register.*,
        coalesce(aliases.id, register.asset) AS id,
        attribute,
        trim(json_extract_string(cells, '$.*')[place]) AS value
    FROM asset_records AS register
    JOIN store.raw_cells USING (load_id, sheet, row_number)
    JOIN other_columns USING (load_id)
    LEFT JOIN aliases USING (load_id, sheet, row_number)
    WHERE trim(json_extract_string(cells, '$.*')[place]) <> ''
    UNION ALL BY NAME
    SELECT fleet, asset AS id, 'model' AS attribute, model AS value, min("at") AS in_service_at
    FROM daily_status_records
    WHERE model IS NOT NULL
    GROUP BY ALL
)

-- A row that names no fleet speaks for its id in every fleet, but yields to one that does.
SELECT
    assets.fleet,
    assets.asset,
    attribute,
    last(
        value ORDER BY
            stated.fleet IS NOT NULL,
            in_service_at NULLS FIRST,
            retired_at NULLS LAST,
            load_id,
            sheet,
            row_number
    ) AS value,
    count(DISTINCT value) AS values_seen
FROM asset_summary AS assets
JOIN stated ON stated.id = assets.asset AND coalesce(stated.fleet, assets.fleet) = assets.fleet
GROUP BY assets.fleet, assets.asset, attribute
UNION ALL
SELECT
    coalesce(fleet, CASE
        WHEN 'all' IN (SELECT lower(fleet) FROM recurrence_records) THEN '(blank)' ELSE 'all'
    END) AS fleet,
    asset,
    lower(trim(json_extract_string(mapping, '$.group'), '" ')) AS attribute,
    last("group" ORDER BY "time", "group") AS value,
    count(DISTINCT "group") AS values_seen
FROM recurrence_records
JOIN (SELECT load_id, mapping FROM loads) AS mappings USING (load_id)
WHERE "group" IS NOT NULL
GROUP BY ALL
