-- Grain: one outage record that is not excluded, with the end that its latest `close` gives.
SELECT records.* REPLACE (
    coalesce(closed_at, ended_at) AS ended_at,
    has_end_column OR closed_at IS NOT NULL AS has_end_column
)
FROM {records} AS records
LEFT JOIN (
    SELECT
        load_id,
        sheet,
        row_number,
        bool_or(action = 'exclude') AS is_excluded,
        arg_max(ended_at, correction) FILTER (action = 'close') AS closed_at
    FROM {matches}
    GROUP BY ALL
) AS edits USING (load_id, sheet, row_number)
WHERE is_excluded IS NOT true
