-- Each fleet's headline figures in two runs, side by side, with the change. A fleet that only one
-- of the runs has is NULL in the other.
CREATE OR REPLACE MACRO compare_runs(earlier_run, later_run) AS TABLE
WITH asked AS (SELECT earlier_run::BIGINT AS earlier_id, later_run::BIGINT AS later_id),

figures AS (
    SELECT
        run_id,
        fleet,
        unnest([
            'assets', 'failures', 'up_hours', 'down_hours', 'planned_hours', 'mtbf', 'mttf',
            'mttr_hours', 'availability', 'operational_readiness'
        ]) AS figure,
        unnest([
            assets, failures, up_hours, down_hours, planned_hours, mtbf, mttf,
            mttr_hours, availability, operational_readiness
        ]) AS value
    FROM history.fleet_summary
),

checked AS (
    SELECT CASE
        WHEN count(*) FILTER (run_id = earlier_id) > 0
            AND count(*) FILTER (run_id = later_id) > 0 THEN true
        ELSE error('Name two runs that succeeded. To list them: SELECT run_id, status FROM runs')
    END AS both_exist
    FROM runs
    CROSS JOIN asked
    WHERE status <> 'failed'
)

SELECT
    fleet,
    figure,
    max(value) FILTER (run_id = earlier_id) AS earlier,
    max(value) FILTER (run_id = later_id) AS later,
    later - earlier AS change
FROM figures
CROSS JOIN asked
WHERE (SELECT both_exist FROM checked)
GROUP BY fleet, figure
HAVING count(*) FILTER (run_id = earlier_id OR run_id = later_id) > 0
ORDER BY fleet, figure
