-- Grain: one row of one load, with its cells under their headers.
-- A version that a later one continues shows the first rows of that one.
SELECT
    loads.file, loads.load_id, sheet, row_number,
    row_as_json(holder.header, json_extract_string(cells, '$.*')) AS raw_row
FROM loads
JOIN loads AS holder ON holder.load_id = coalesce(loads.continued_by, loads.load_id)
JOIN store.raw_cells ON raw_cells.load_id = holder.load_id
WHERE loads.continued_by IS NULL OR row_number <= loads.last_row
