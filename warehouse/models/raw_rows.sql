-- Grain: one row of one load, with its cells under their headers.
SELECT file, load_id, sheet, row_number, row_as_json(header, cells) AS raw_row
FROM store.raw_cells
JOIN loads USING (load_id)
