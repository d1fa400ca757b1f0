-- Grain: one refused row of a current file.
WITH refused AS (
    SELECT refusals.*, loads.file, loads.header
    FROM store.refusals
    JOIN loads USING (load_id)
    WHERE loads.status = 'current'
)

SELECT
    file, load_id, sheet, row_number, fleet, rule, message,
    row_as_json(header, json_extract_string(cells, '$.*')) AS raw_row
FROM refused
JOIN store.raw_cells USING (load_id, sheet, row_number)
ORDER BY load_id, sheet, row_number
