-- Grain: one outage record. One that names no fleet takes the one in which the register has its
-- asset that day, or else the nearest in time.
WITH intervals AS (
    SELECT *, count(*) OVER (PARTITION BY asset) AS intervals FROM {register}
),

dated AS (
    SELECT asset, started_at, first(
        intervals.fleet ORDER BY
            greatest(in_service_at - started_at, started_at - retired_at, INTERVAL 0 DAY),
            in_service_at DESC NULLS LAST,
            intervals.fleet
    ) AS dated_fleet
    FROM (SELECT DISTINCT asset, started_at FROM {log} WHERE fleet IS NULL) AS records
    JOIN intervals USING (asset)
    WHERE intervals > 1
    GROUP BY asset, started_at
)

SELECT log.* REPLACE (coalesce(log.fleet, only_fleet, dated_fleet, '{default}') AS fleet)
FROM {log} AS log
LEFT JOIN (
    SELECT asset, fleet AS only_fleet FROM intervals WHERE intervals = 1
) AS unambiguous USING (asset)
LEFT JOIN dated USING (asset, started_at)
