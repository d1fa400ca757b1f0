-- Grain: one outage record that is not excluded, with the latest value given to each field.
WITH edits AS (
    SELECT
        load_id,
        sheet,
        row_number,
        bool_or(action = 'exclude') AS is_excluded,
        bool_or(action = 'outlier') AS is_marked,
        max(new_word) FILTER (target = 'fleet') AS new_fleet,
        max(same_as) FILTER (target = 'asset') AS new_asset,
        max(new_word) FILTER (target = 'kind') AS new_kind,
        max(new_word) FILTER (target = 'mode') AS new_mode,
        max(new_number) FILTER (target = 'meter') AS new_meter,
        max(new_number) FILTER (target = 'cost') AS new_cost,
        max(new_word) FILTER (target = 'cost') AS new_currency,
        max(new_instant) FILTER (target = 'started_at') AS new_start,
        bool_or(date_only) FILTER (target = 'started_at') AS is_start_dated,
        max(CASE action WHEN 'close' THEN ended_at ELSE new_instant END)
            FILTER (target = 'ended_at') AS new_end,
        bool_or(date_only) FILTER (field = 'ended_at') AS is_end_dated,
        to_microseconds((max(new_duration) * 3.6e9)::BIGINT) AS new_length
    FROM {matches}
    WHERE NOT is_overridden
    GROUP BY ALL
)

SELECT
    records.* REPLACE (
        coalesce(new_fleet, fleet) AS fleet,
        coalesce(new_asset, asset) AS asset,
        coalesce(new_kind, kind) AS kind,
        coalesce(new_mode, mode) AS mode,
        coalesce(new_meter, meter) AS meter,
        coalesce(new_cost, cost) AS cost,
        coalesce(new_currency, currency) AS currency,
        coalesce(new_start, started_at) AS started_at,
        coalesce(is_start_dated, date_only) AS date_only,
        CASE
            -- A date is its first instant, or the start if that is later on the same day.
            WHEN is_end_dated AND coalesce(new_start, started_at) < new_end + INTERVAL 1 DAY
                THEN greatest(new_end, coalesce(new_start, started_at))
            WHEN new_end IS NOT NULL THEN new_end
            WHEN new_length IS NOT NULL THEN coalesce(new_start, started_at) + new_length
            -- A stated length moves with its start.
            WHEN length_stated AND new_start IS NOT NULL THEN new_start + (ended_at - started_at)
            ELSE ended_at
        END AS ended_at,
        coalesce(is_end_dated, end_date_only AND new_length IS NULL) AS end_date_only,
        new_length IS NOT NULL OR (length_stated AND is_end_dated IS NULL) AS length_stated,
        has_end_column OR new_end IS NOT NULL OR new_length IS NOT NULL AS has_end_column
    ),
    is_marked IS true AS is_outlier
FROM {records} AS records
LEFT JOIN edits USING (load_id, sheet, row_number)
WHERE is_excluded IS NOT true
