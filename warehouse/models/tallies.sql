-- The sums that indices.sql needs. It stands in for `tallies` in a macro's select list.
        sum(failures)::BIGINT AS failures,
        sum(observed_hours) AS observed_hours,
        sum(up_hours) AS up_hours,
        sum(down_hours) AS down_hours,
        sum(planned_hours) AS planned_hours,
        sum(exposure) AS exposure,
        sum(repairs)::BIGINT AS repairs,
        sum(repair_hours) AS repair_hours,
        count(judged_hours) > 0 AS knows_downtime,
        coalesce(max(scatter.inflation), 1) AS inflation
