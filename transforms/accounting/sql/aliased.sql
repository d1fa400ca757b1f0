-- Grain: one record, under its asset's final id. Of two aliases, the later wins.
SELECT records.* REPLACE (coalesce(same_as, asset) AS asset)
FROM {records} AS records
LEFT JOIN (
    SELECT load_id, sheet, row_number, asset, arg_max(same_as, correction) AS same_as
    FROM {matches}
    GROUP BY ALL
) AS aliases USING (load_id, sheet, row_number, asset)
