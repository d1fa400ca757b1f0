-- Grain: one correction and one record that it names. A fleet or asset, if given, must agree too.
SELECT DISTINCT
    edits.* EXCLUDE (asset, started_at), records.asset, load_id, sheet, row_number, {facts}
FROM {edits} AS edits
JOIN {records} AS records USING ({key})
WHERE coalesce(edits.fleet = records.fleet, true) AND coalesce(edits.asset = records.asset, true)
    AND ({also})
