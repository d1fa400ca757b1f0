"""The queries behind the fleets' views: one for each kind of row, however many the fleets.

`$1` is the time zone.
"""

# These limits keep the charts legible and the page small.
_MAX_MONTHS, _MAX_WEEKS = 260, 110
_MAX_POINTS = 80
_MAX_MODES = 12
_MAX_ASSETS = 8
_MAX_STANDINGS = 6
# Bars of fewer failures than this show chance alone, and fewer bars show no course.
_FAILURES_A_PERIOD, _FEWEST_PERIODS = 3, 8
# A period with under this share of the usual exposure has a rate that would swamp the others.
_LEAST_EXPOSURE = 0.15
_WHOLE_LIFE = "subject = 'life' AND mode IS NULL"
_SURVIVAL = "age, at_risk, survival, survival_lower, survival_upper, fitted_survival"


def _curve(columns: str, source: str) -> str:
    """Evenly spaced points of a curve, its two ends among them."""
    return f"""
        SELECT fleet, {columns} FROM {source}
        WINDOW whole AS (PARTITION BY fleet), along AS (PARTITION BY fleet ORDER BY age)
        QUALIFY (row_number() OVER along - 1) % ceil(count(*) OVER whole / {_MAX_POINTS}) = 0
             OR row_number() OVER along = count(*) OVER whole
        ORDER BY age
    """


def _top(count: int, source: str, order: str) -> str:
    """Each fleet's first rows, with the `total` that it has."""
    return f"""
        SELECT *, count(*) OVER (PARTITION BY fleet) AS total FROM ({source})
        QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY {order}) <= {count} ORDER BY {order}
    """


# Each fleet gets the finest grain that its failures fill and a chart has room for.
_PERIODS = f"""
    sizes AS (
        SELECT fleet, grain, count(*) AS periods, sum(failures) AS total
        FROM fleet_periods GROUP BY ALL
    ),
    grains AS (
        SELECT fleet, grain FROM sizes
        WHERE periods <= if(grain = 'month', {_MAX_MONTHS}, {_MAX_WEEKS}) OR grain = 'year'
        QUALIFY row_number() OVER (
            PARTITION BY fleet ORDER BY periods < {_FEWEST_PERIODS},
                periods >= {_FEWEST_PERIODS} AND total < {_FAILURES_A_PERIOD} * periods,
                if(periods < {_FEWEST_PERIODS} OR total >= {_FAILURES_A_PERIOD} * periods,
                   -periods, periods),
                grain
        ) = 1
    ),
    periods AS (
        SELECT period.*,
               started_at < since OR timezone($1, period_start + ('1 ' || grain)::INTERVAL)
                   > timezone('UTC', as_of) AS is_partial,
               if(period.exposure > {_LEAST_EXPOSURE}
                  * median(nullif(period.exposure, 0)) OVER (PARTITION BY fleet),
                  period.exposure, NULL) AS rated_exposure
        FROM fleet_periods AS period SEMI JOIN grains USING (fleet, grain)
        JOIN fleet_summary USING (fleet)
    )
"""
_LOCAL = "timezone($1, timezone('UTC', started_at))"
# Where repairs renew a wearing part, a factor on its hazard moves the count by the power 1 ÷ shape.
_FACTORS = f"""
    factors AS (
        SELECT fleet, {_LOCAL} AS day, in_shock, season ** power AS season,
               (level * season) ** power AS factor
        FROM calendar_factors JOIN (
            SELECT fleet,
                   if(shape > 1 AND clock <> 'age' AND coalesce(age_kept, 0) < 0.5, 1 / shape, 1)
                       AS power
            FROM fleet_models WHERE mode IS NULL
        ) USING (fleet)
    )
"""
_MODES_BY_DATE = """
    SELECT fleet, mode FROM findings
    WHERE code IN ('rate_change', 'common_cause') OR measure = 'yearly_ratio'
    UNION SELECT fleet, mode FROM mode_trends WHERE trend IN ('rising', 'falling')
    UNION SELECT fleet, mode FROM changes
"""

TABLES = {
    "questions": "FROM questions ORDER BY rowid",
    "findings": "FROM findings ORDER BY mode IS NOT NULL, code <> 'wear_out', rowid",
    "changes": 'FROM changes ORDER BY "at" DESC, name',
    "comparisons": "FROM comparisons ORDER BY rate_ratio DESC NULLS LAST, attribute, value",
    "repeats": "FROM repeat_repairs WHERE share IS NOT NULL ORDER BY mode NULLS FIRST, within_days",
    "mode_trends": """
        FROM mode_trends WHERE trend IN ('rising', 'falling')
        ORDER BY extra_failures_per_year DESC, mode
    """,
    "replacements": "FROM replacement_ages ORDER BY status <> 'ok', provisional, mode NULLS FIRST",
    "priorities": _top(_MAX_ASSETS, "FROM priorities", "rank"),
    "modes": _top(
        _MAX_MODES,
        """
        SELECT *, failures / nullif(sum(failures) OVER fleet, 0) AS failure_share,
               down_hours / nullif(sum(down_hours) OVER fleet, 0) AS down_share
        FROM (
            SELECT fleet, mode, failures, mttr_hours, down_hours FROM mode_summary
            UNION ALL BY NAME
            SELECT fleet, mode, sum(count)::BIGINT AS failures
            FROM lifetimes ANTI JOIN mode_summary USING (fleet) WHERE failed GROUP BY ALL
        ) WHERE failures > 0 WINDOW fleet AS (PARTITION BY fleet)
        """,
        # A rare mode that costs much downtime keeps its place.
        "greatest(failure_share, down_share) DESC, mode",
    ),
    "mode_costs": _top(
        _MAX_ASSETS,
        """
        SELECT fleet, mode, costed_share, coalesce(corrective_cost, 0) = 0 AS is_planned,
               coalesce(corrective_cost, 0) + coalesce(planned_cost, 0) AS cost
        FROM mode_summary WHERE cost > 0
        """,
        "cost DESC, mode",
    ),
    "forecasts": "FROM forecasts ORDER BY horizon_days, metric",
    "chances": "FROM forecast_chances ORDER BY horizon_days",
    "survivors": "FROM survivor_forecasts WHERE mode IS NULL ORDER BY ahead",
    "spares": f"""
        FROM spares QUALIFY dense_rank() OVER (
            PARTITION BY fleet ORDER BY mode IS NOT NULL, past_failures DESC, mode
        ) <= {2 * _MAX_MODES} ORDER BY mode IS NULL, past_failures DESC, mode, horizon_days
    """,
    "scores": "FROM backtest_scores WHERE origins > 0",
    "issued": _top(
        6,
        "FROM issued_forecasts WHERE metric = 'failures' AND actual IS NOT NULL",
        "origin DESC, horizon_days",
    ),
    "fits": f"FROM fits WHERE {_WHOLE_LIFE} ORDER BY rank NULLS LAST, law",
    "tests": f"FROM fit_tests WHERE {_WHOLE_LIFE}",
    "mode_fits": _top(
        _MAX_MODES,
        "FROM samples WHERE subject = 'life' AND mode IS NOT NULL AND law IS NOT NULL",
        "failures DESC, mode",
    ),
    "laws_used": "SELECT fleet, subject, mode, law, rejected FROM fits WHERE chosen",
    "trends": "FROM trend_tests WHERE status = 'ok' ORDER BY test",
    "processes": "FROM process_models WHERE status = 'ok' ORDER BY aicc",
    "standings": _top(
        _MAX_STANDINGS,
        """
        SELECT *, count(*) FILTER (is_bad_actor) OVER (PARTITION BY fleet) AS bad_actors
        FROM bad_actors WHERE probability_worse IS NOT NULL OR is_bad_actor
        """,
        "NOT is_bad_actor, rank",
    ),
    "assets": _top(
        _MAX_ASSETS,
        """
        SELECT fleet, asset, failures, down_hours, corrective_cost
        FROM asset_summary WHERE failures > 0 AND since IS NOT NULL
        """,
        "failures DESC, asset",
    ),
    "risks": _top(_MAX_ASSETS, "FROM asset_risks WHERE failure_chance_30d > 0", "rank, asset"),
    "longest": """
        SELECT fleet, unnest(max_by(
            {asset: asset, state: state, mode: mode, started_at: started_at, hours: down_hours},
            (down_hours, -outage_id), 5
        ), recursive := true) FROM outages WHERE down_hours > 0 GROUP BY fleet
    """,
}

CURVES = {
    "hazard": """
        SELECT fleet, mode, clock, age_from, age_to, failures, hazard, hazard_lower, hazard_upper,
               fitted_hazard
        FROM hazard AS h WHERE subject = 'life' AND (mode IS NULL OR EXISTS (
            FROM findings AS f WHERE f.fleet = h.fleet AND f.mode = h.mode
        )) ORDER BY age_from
    """,
    "survival": _curve(_SURVIVAL, f"survival WHERE {_WHOLE_LIFE}"),
    "repairs": _curve(_SURVIVAL, "survival WHERE subject = 'repair' AND mode IS NULL"),
    "paper": _curve(
        "age, share_failed, fitted_share, fitted_share_lower, fitted_share_upper",
        f"probability_paper WHERE {_WHOLE_LIFE}",
    ),
    "mcf": _curve("basis, age, at_risk, mcf, mcf_lower, mcf_upper", "mcf"),
    "cumulative_cost": _curve(
        "basis, age, at_risk, cost, cost_lower, cost_upper", "cumulative_costs WHERE kind = 'all'"
    ),
    "replacement": "FROM replacement_curves ORDER BY age",
    # The model's factor has no unit: its line is set to give as many failures as the calm bars.
    "periods": f"""
        WITH {_PERIODS}, {_FACTORS},
        levels AS (
            SELECT fleet, date_trunc(grain, day)::DATE AS period_start, avg(factor) AS factor,
                   bool_or(in_shock) AS in_shock
            FROM factors JOIN grains USING (fleet) GROUP BY ALL
        )
        SELECT fleet, grain, period_start, failures, failures / rated_exposure AS rate,
               if(is_silent, NULL, availability) AS availability, corrective_cost, planned_cost,
               is_partial, is_silent, coalesce(in_shock, false) AS in_shock,
               if(is_silent, NULL, factor)
                   * sum(failures) FILTER (NOT (in_shock OR is_silent)) OVER fleet
                   / sum(factor * exposure) FILTER (NOT (in_shock OR is_silent)) OVER fleet AS level
        FROM periods LEFT JOIN levels USING (fleet, period_start)
        WINDOW fleet AS (PARTITION BY fleet) ORDER BY period_start
    """,
    "mode_periods": f"""
        WITH {_PERIODS}, wanted AS (FROM ({_MODES_BY_DATE}) WHERE mode IS NOT NULL),
        counts AS (
            SELECT fleet, mode, date_trunc(grain, {_LOCAL})::DATE AS period_start, count(*) AS seen
            FROM outages SEMI JOIN wanted USING (fleet, mode) JOIN grains USING (fleet)
            WHERE is_failure GROUP BY ALL
        )
        SELECT fleet, mode, grain, period_start, coalesce(seen, 0) AS failures,
               coalesce(seen, 0) / rated_exposure AS rate, is_partial, is_silent,
               false AS in_shock, NULL::DOUBLE AS level
        FROM periods JOIN wanted USING (fleet) LEFT JOIN counts USING (fleet, mode, period_start)
        ORDER BY period_start
    """,
    "seasons": f"""
        WITH {_FACTORS}, wanted AS (SELECT fleet, mode FROM findings WHERE code = 'seasonal'),
        counts AS (
            SELECT fleet, mode, date_trunc('month', {_LOCAL})::DATE AS period_start,
                   count(*) AS seen
            FROM outages SEMI JOIN wanted USING (fleet, mode) WHERE is_failure GROUP BY ALL
        ),
        months AS (
            SELECT fleet, mode, month(period_start) AS month, sum(exposure) AS exposure,
                   sum(if(mode IS NULL, failures, coalesce(seen, 0)))::BIGINT AS failures
            FROM fleet_periods JOIN wanted USING (fleet)
            LEFT JOIN counts USING (fleet, mode, period_start)
            WHERE grain = 'month' AND NOT is_silent GROUP BY fleet, mode, month
        ),
        seasons AS (
            SELECT fleet, month(day) AS month, avg(season) AS season FROM factors GROUP BY ALL
        )
        SELECT fleet, mode, month, failures, failures / nullif(exposure, 0) AS rate,
               if(mode IS NULL, season, NULL)
                   * sum(failures) OVER own / sum(season * exposure) OVER own AS level
        FROM months LEFT JOIN seasons USING (fleet, month)
        WINDOW own AS (PARTITION BY fleet, mode) ORDER BY month
    """,
    "fan": """
        SELECT fleet, days_ahead, ends_at, availability_p10, availability_p50, availability_p90
        FROM forecast_curves WHERE availability_p50 IS NOT NULL ORDER BY days_ahead
    """,
    "backtests": """
        SELECT fleet, horizon_days, origin, actual, p10, p50, p90 FROM backtests
        WHERE metric = 'failures'
        QUALIFY horizon_days = min(horizon_days) OVER (PARTITION BY fleet) ORDER BY origin
    """,
}
