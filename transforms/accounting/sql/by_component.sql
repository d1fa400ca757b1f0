-- Grain: one outage record. In the chosen fleets, its mode is its component and position if it
-- replaced that part. Where few orders state an action, one that states none is taken to have.
SELECT log.* REPLACE (
    CASE
        WHEN chosen.fleet IS NULL THEN mode
        WHEN coalesce(action = 'replace', NOT states_actions)
            THEN component || coalesce(' (' || "position" || ')', '')
        ELSE component || '{other_work}'
    END AS mode
)
FROM {log} AS log
LEFT JOIN (SELECT DISTINCT fleet FROM {kinds}) AS chosen ON chosen.fleet = log.fleet
LEFT JOIN {kinds} AS kinds ON kinds.fleet = log.fleet AND kinds.kind = log.kind
