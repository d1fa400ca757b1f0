-- Grain: one asset in one day, week, month or year.
-- A period's hours are the difference of the asset's running totals at its two ends, so no
-- stoppage is cut into pieces. Positions are microseconds on the fleet's clock.
WITH spans AS (
    SELECT
        assets.fleet,
        assets.asset,
        periods.grain,
        periods.period_start,
        assets.life_per_up_hour,
        assets.down_hours IS NOT NULL AS has_ends,
        assets.technical_utilization IS NOT NULL AS knows_downtime,
        greatest(assets.clock_start, periods.clock_start) AS clock_start,
        least(assets.clock_end, periods.clock_end) AS clock_end
    FROM asset_summary AS assets
    JOIN fleet_periods AS periods
        ON periods.fleet = assets.fleet
        AND periods.clock_start <= assets.clock_end
        AND periods.clock_end >= assets.clock_start
),

running AS (
    SELECT
        fleet,
        asset,
        kind,
        clock_start,
        clock_end,
        sum(CASE
            WHEN kind = 'down' THEN clock_end - clock_start
            ELSE 0
        END) OVER so_far::BIGINT AS down,
        sum(CASE
            WHEN kind = 'planned' THEN clock_end - clock_start
            ELSE 0
        END) OVER so_far::BIGINT AS planned,
        sum(CASE
            WHEN kind = 'away' THEN clock_end - clock_start
            ELSE 0
        END) OVER so_far::BIGINT AS away
    FROM stoppages
    WINDOW so_far AS (PARTITION BY fleet, asset ORDER BY clock_start ROWS UNBOUNDED PRECEDING)
),

-- The last stoppage to begin by each end of the span, and how far it runs past that end.
ends AS (
    SELECT
        spans.*,
        coalesce(closing.down, 0) - coalesce(opening.down, 0) AS whole_down,
        coalesce(closing.planned, 0) - coalesce(opening.planned, 0) AS whole_planned,
        coalesce(closing.away, 0) - coalesce(opening.away, 0) AS whole_away,
        opening.kind AS opening_kind,
        closing.kind AS closing_kind,
        greatest(opening.clock_end - spans.clock_start, 0) AS carried_in,
        greatest(closing.clock_end - spans.clock_end, 0) AS carried_out
    FROM spans
    ASOF LEFT JOIN running AS opening
        ON opening.fleet = spans.fleet
        AND opening.asset = spans.asset
        AND opening.clock_start <= spans.clock_start
    ASOF LEFT JOIN running AS closing
        ON closing.fleet = spans.fleet
        AND closing.asset = spans.asset
        AND closing.clock_start <= spans.clock_end
),

ticks AS (
    SELECT
        *,
        whole_down
            + CASE WHEN opening_kind = 'down' THEN carried_in ELSE 0 END
            - CASE WHEN closing_kind = 'down' THEN carried_out ELSE 0 END AS down,
        whole_planned
            + CASE WHEN opening_kind = 'planned' THEN carried_in ELSE 0 END
            - CASE WHEN closing_kind = 'planned' THEN carried_out ELSE 0 END AS planned,
        clock_end - clock_start - whole_away
            - CASE WHEN opening_kind = 'away' THEN carried_in ELSE 0 END
            + CASE WHEN closing_kind = 'away' THEN carried_out ELSE 0 END AS observed
    FROM ends
),

metered AS (
    SELECT
        fleet,
        asset,
        grain,
        period_start,
        sum(
            usage.life / (usage.clock_end - usage.clock_start) * (
                least(usage.clock_end, spans.clock_end)
                - greatest(usage.clock_start, spans.clock_start)
            )
        ) AS life
    FROM spans
    JOIN meter_usage AS usage USING (fleet, asset)
    WHERE usage.clock_start < spans.clock_end AND usage.clock_end > spans.clock_start
    GROUP BY ALL
),

counted_outages AS (
    SELECT outages.*, grains.grain
    FROM outages
    CROSS JOIN (SELECT DISTINCT grain FROM fleet_periods) AS grains
    WHERE outages.is_failure OR outages.repair_hours > 0
),

counts AS (
    SELECT
        counted.fleet,
        counted.asset,
        counted.grain,
        periods.period_start,
        count(*) FILTER (counted.is_failure) AS failures,
        count(*) FILTER (counted.is_repair) AS repairs,
        sum(counted.repair_hours) AS repair_hours
    FROM counted_outages AS counted
    ASOF JOIN fleet_periods AS periods
        ON periods.fleet = counted.fleet
        AND periods.grain = counted.grain
        AND periods.started_at <= counted.started_at
    GROUP BY ALL
),

tallies AS (
    SELECT
        fleet,
        asset,
        grain,
        period_start,
        knows_downtime,
        coalesce(counts.failures, 0) AS failures,
        observed / 3.6e9 AS observed_hours,
        (observed - down - planned) / 3.6e9 AS up_hours,
        CASE WHEN has_ends THEN down / 3.6e9 END AS down_hours,
        planned / 3.6e9 AS planned_hours,
        coalesce(metered.life, (observed - down - planned) / 3.6e9 * life_per_up_hour) AS exposure,
        coalesce(counts.repairs, 0) AS repairs,
        CASE WHEN has_ends THEN coalesce(counts.repair_hours, 0) END AS repair_hours
    FROM ticks
    LEFT JOIN counts USING (fleet, asset, grain, period_start)
    LEFT JOIN metered USING (fleet, asset, grain, period_start)
    WHERE observed > 0 OR counts.failures IS NOT NULL
)

SELECT
    * EXCLUDE (knows_downtime),
    -- Names in braces are filled in from schemas/indices.py.
    {mtbf} AS mtbf,
    {failure_rate} AS failure_rate,
    {mttr_hours} AS mttr_hours,
    CASE WHEN knows_downtime THEN {availability} END AS availability,
    CASE WHEN knows_downtime THEN {downtime_ratio} END AS downtime_ratio,
    CASE WHEN knows_downtime THEN {technical_utilization} END AS technical_utilization
FROM tallies
