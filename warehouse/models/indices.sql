-- The end of every macro that gives indices: they follow from its `tallies`.
SELECT
    tallies.* EXCLUDE (knows_downtime),
    nullif(exposure, 0) / nullif(failures, 0) AS mtbf,
    nullif(exposure, 0) / poisson_bound(failures, 1, confidence) AS mtbf_lower,
    nullif(exposure, 0) / nullif(poisson_bound(failures, -1, confidence), 0) AS mtbf_upper,
    failures / nullif(exposure, 0) AS failure_rate,
    repair_hours / nullif(repairs, 0) AS mttr_hours,
    CASE WHEN knows_downtime THEN up_hours / nullif(up_hours + down_hours, 0) END AS availability,
    CASE WHEN knows_downtime THEN up_hours / nullif(observed_hours, 0) END AS technical_utilization
FROM tallies
CROSS JOIN (SELECT arg_max(confidence, run_id) AS confidence FROM runs) AS latest_run
ORDER BY 1, 2
