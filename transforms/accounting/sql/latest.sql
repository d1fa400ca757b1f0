-- Grain: one record that no later file of its source replaces, as in the shape's own view.
SELECT records.*
FROM {records} AS records
LEFT JOIN {files} AS files USING (load_id)
QUALIFY load_order IS NOT DISTINCT FROM max(load_order) OVER (PARTITION BY source, {key})
