-- The source rows behind an outage: file, row, the cells as they were read, and any corrections.
-- `id` is an `outage_id` of the latest run.
CREATE OR REPLACE MACRO outage_sources(id) AS TABLE
WITH asked AS (SELECT id::BIGINT AS asked_id),

corrected AS (
    SELECT
        load_id,
        sheet,
        row_number,
        string_agg(
            concat(
                action, ' at ' || ended_at::VARCHAR || ' UTC', ' ' || field,
                ' to ' || coalesce(same_as, value), ' by ' || made_by,
                ' (', correction_file, ', row ', correction_row, ')', ': ' || note
            ),
            '; ' ORDER BY correction_file, correction_row
        ) AS corrections
    FROM corrections
    GROUP BY load_id, sheet, row_number
)

SELECT
    outage_id, file, sheet, row_number,
    row_as_json(header, json_extract_string(cells, '$.*')) AS raw_row,
    corrected.corrections
FROM asked
JOIN outage_links ON outage_id = asked_id
JOIN store.raw_cells USING (load_id, sheet, row_number)
JOIN loads USING (load_id)
LEFT JOIN corrected USING (load_id, sheet, row_number)
ORDER BY load_id, sheet, row_number
