-- Grain: one record that counts now. A template, filled in for each shape.
-- Within a source, a later file's rows with a key replace all earlier rows with that key.
WITH current_loads AS (
    SELECT
        load_id,
        source,
        row_number() OVER (
            PARTITION BY source ORDER BY run_id, newest_at NULLS FIRST, load_id
        ) AS load_order
    FROM loads
    WHERE status = 'current' AND shape = {shape}
),

keyed AS NOT MATERIALIZED (
    SELECT records.*, source, load_order {key_columns}
    FROM store.{table} AS records
    JOIN current_loads USING (load_id)
),

-- A source's first file replaces nothing, and is often by far its largest.
latest AS (
    SELECT source {key_names}, max(load_order) AS latest_order
    FROM keyed
    WHERE load_order > 1 AND {has_key}
    GROUP BY ALL
)

SELECT {columns}
FROM keyed
LEFT JOIN latest ON keyed.source = latest.source {keys_match}
WHERE passes_where AND load_order >= coalesce(latest_order, 0)
