-- Grain: one fleet and load: what its outage records hold, and when they begin and end.
SELECT
    fleet,
    load_id,
    count(*) FILTER (kind = 'corrective') AS corrective,
    count(*) FILTER (kind = 'planned') AS planned,
    count(*) FILTER (kind = 'ignored') AS ignored,
    min(started_at) AS first_at,
    max(started_at) AS last_start,
    max(ended_at) AS last_end,
    bool_or(has_end_column) FILTER (kind = 'corrective') AS has_ends,
    bool_or(has_end_column) AS has_end_column,
    count(cost) > 0 AS has_costs,
    bool_or((date_only OR end_date_only) AND ended_at IS NOT NULL) AS has_dated_spans
FROM {log}
GROUP BY fleet, load_id
ORDER BY fleet, load_id
