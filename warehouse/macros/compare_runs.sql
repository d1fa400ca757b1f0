-- Each fleet's headline figures in two runs, side by side, with the change. A fleet that only one
-- of the runs has is NULL in the other.
CREATE OR REPLACE MACRO compare_runs(earlier_run, later_run) AS TABLE
WITH figures AS (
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
        WHEN count(*) FILTER (run_id = earlier_run) > 0 AND count(*) FILTER (run_id = later_run) > 0 THEN true
        ELSE error('Name two runs that succeeded. To list them: SELECT run_id, status FROM runs')
    END AS both_exist
    FROM runs
    WHERE status = 'ok'
)

SELECT
    fleet,
    figure,
    max(value) FILTER (run_id = earlier_run) AS earlier,
    max(value) FILTER (run_id = later_run) AS later,
    later - earlier AS change
FROM figures
WHERE (SELECT both_exist FROM checked)
GROUP BY fleet, figure
HAVING count(*) FILTER (run_id = earlier_run OR run_id = later_run) > 0
ORDER BY fleet, figure
