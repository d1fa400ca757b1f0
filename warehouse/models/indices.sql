-- The end of every macro that gives indices: they follow from its `tallies`.
SELECT
    tallies.* EXCLUDE (knows_downtime, inflation, effective),
    -- Names in braces are filled in from schemas/indices.py.
    {mtbf} AS mtbf,
    nullif(exposure, 0) * coalesce(effective / nullif(failures, 0), 1)
        / poisson_bound(effective, 1, confidence) AS mtbf_lower,
    nullif(exposure, 0) * effective / nullif(failures, 0)
        / nullif(poisson_bound(effective, -1, confidence), 0) AS mtbf_upper,
    {failure_rate} AS failure_rate,
    {mttr_hours} AS mttr_hours,
    CASE WHEN knows_downtime THEN {availability} END AS availability,
    CASE WHEN knows_downtime THEN {technical_utilization} END AS technical_utilization
FROM (
    -- The Poisson count that would be as precise.
    SELECT *, greatest(failures / inflation, least(failures, 1)) AS effective FROM tallies
) AS tallies
CROSS JOIN (SELECT arg_max(confidence, run_id) AS confidence FROM runs) AS latest_run
ORDER BY 1, 2
