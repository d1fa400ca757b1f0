-- Grain: one outage record. Unless it says, its parts were ready when the stores issued the last.
SELECT log.* REPLACE (coalesce(parts_ready_at, issued_at) AS parts_ready_at)
FROM {log} AS log
LEFT JOIN (
    SELECT order_id, max("at") AS issued_at
    FROM {stores}
    WHERE movement = 'issue' AND quantity < 0
    GROUP BY order_id
) AS issues ON order_id = record_id
