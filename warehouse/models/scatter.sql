-- How far failures scatter beyond chance, as in analytics/dispersion.py. It follows a
-- macro's `by_asset` and `by_day`, and gives `scatter`: the factor on each subject's variance.
dated AS (
    SELECT *,
        period_start - min(period_start) OVER whole AS elapsed,
        max(period_start) OVER whole - min(period_start) OVER whole + 1 AS span
    FROM by_day
    WINDOW whole AS (PARTITION BY fleet, subject)
),

parts AS (
    SELECT fleet, subject, false AS in_order, 0 AS block, failures, exposure FROM by_asset
    UNION ALL
    SELECT fleet, subject, true,
        elapsed // CASE WHEN span >= 24 * 28 THEN 28 WHEN span >= 24 * 7 THEN 7 ELSE 1 END AS block,
        sum(failures), sum(exposure)
    FROM dated
    GROUP BY fleet, subject, block
),

residuals AS (
    SELECT *,
        exposure / nullif(sum(exposure) OVER whole, 0) AS share,
        failures - sum(failures) OVER whole * exposure / nullif(sum(exposure) OVER whole, 0) AS e
    FROM parts
    -- An asset that can fail only once cannot show that it fails more often than others.
    WHERE fleet IN (SELECT fleet FROM fleet_summary WHERE repairable)
    WINDOW whole AS (PARTITION BY fleet, subject, in_order)
),

squares AS (
    SELECT *,
        CASE
            WHEN in_order THEN pow(e - coalesce(lag(e) OVER along, lead(e) OVER along), 2) / 2
            ELSE e * e
        END AS square
    FROM residuals
    WINDOW along AS (PARTITION BY fleet, subject, in_order ORDER BY block)
),

sums AS (
    SELECT fleet, subject, in_order,
        sum(failures)::DOUBLE AS n,
        count(*) FILTER (exposure > 0) AS pieces,
        sum(square) AS seen,
        sum(square * square) AS seen_squared,
        sum(pow(share, 2)) AS s2,
        sum(pow(share, 3)) AS s3
    FROM squares
    GROUP BY fleet, subject, in_order
    HAVING sum(failures) > 1 AND count(*) FILTER (exposure > 0) > 1
),

ratios AS (
    SELECT fleet, subject,
        CASE WHEN in_order THEN 1.5 ELSE 1 END AS overlap,
        n * (1 - s2) * CASE WHEN in_order THEN pieces / (pieces - 1) ELSE 1 END AS expected,
        seen / nullif(expected, 0) AS ratio,
        overlap * (2 * n * (n - 1) * (s2 - 2 * s3 + s2 * s2) + 4 * n * (s3 - s2 * s2)) AS by_chance,
        2 * seen * seen / greatest(seen_squared - seen * seen / pieces, 1e-9) AS satterthwaite,
        greatest(least(satterthwaite, pieces - 1) / overlap, 1) AS degrees,
        pow(normal_score((1 - confidence) / 2), 2) AS z2
    FROM sums
    CROSS JOIN (SELECT arg_max(confidence, run_id) AS confidence FROM runs) AS latest_run
),

-- Each ratio that is significant at 2.5% counts, times (t ÷ z)² from Fisher's series for t.
scatter AS (
    SELECT fleet, subject,
        1 + sum(ratio * pow(
            1 + (z2 + 1) / (4 * degrees)
            + (5 * z2 * z2 + 16 * z2 + 3) / (96 * pow(degrees, 2))
            + (3 * pow(z2, 3) + 19 * z2 * z2 + 17 * z2 - 15) / (384 * pow(degrees, 3)),
            2
        ) - 1) AS inflation
    FROM ratios
    WHERE ratio > greatest(gamma_guess(expected * expected / greatest(by_chance, 1e-9), 1, 0.025)
        * by_chance / (expected * expected), 1)
    GROUP BY fleet, subject
),
