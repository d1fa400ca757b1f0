"""Charts whose horizontal axis is the calendar."""

import altair as alt

from fleetlife.reports.charts.style import (
    FORECAST_COLOUR,
    INK,
    MODEL,
    MODEL_COLOUR,
    OBSERVED_COLOUR,
    PLANNED_COLOUR,
    Data,
    layered,
    tip,
    y_axis,
)

# Paler than a line of observations, so that the model's line shows against it.
_BAR_COLOUR = "#6aaad2"
_PERIOD_FORMATS = {"day": "%-d %b %Y", "week": "%-d %b %Y", "month": "%b %Y", "year": "%Y"}
# Each tick names only what its place in the calendar calls for.
_TICK_LABEL = (
    "utcFormat(datum.value, utcdate(datum.value) > 1 ? '%-d %b' "
    ": utcmonth(datum.value) ? '%b %Y' : '%Y')"
)


def availability_chart(data: Data, grain: str) -> alt.LayerChart:
    """Availability from one grain of `fleet_periods`, any `target`, and `forecast_curves`."""
    past = alt.Chart(data).transform_filter("isValid(datum.period_start)")
    future = (
        alt.Chart(data).transform_filter("isValid(datum.ends_at)").encode(x=_date_axis("ends_at"))
    )
    share = y_axis(None, zero=False, format="~%")
    tooltip = [_period_tooltip(grain), tip("availability", "Availability", ".3%")]
    line = past.mark_line(
        color=OBSERVED_COLOUR, strokeWidth=1.5, point={"color": OBSERVED_COLOUR, "size": 14}
    )
    layers = [
        future.mark_area(color=FORECAST_COLOUR, opacity=0.2).encode(
            y=share("availability_p10"), y2="availability_p90:Q"
        ),
        future.mark_line(color=FORECAST_COLOUR, strokeDash=[2, 2]).encode(
            y=share("availability_p50")
        ),
        line.encode(x=_date_axis("period_start"), y=share("availability"), tooltip=tooltip),
    ]
    target = past.transform_aggregate(target="max(target)").transform_filter("datum.target")
    return layered(
        _silence(data, grain), *layers, target.mark_rule(**MODEL).encode(y=share("target"))
    )


def timeline_chart(data: Data, grain: str, is_count: bool) -> alt.LayerChart:
    """Each period's `value` as a bar, the model's `level` as a line, and each dated `mark`."""
    ticks = _counts() if is_count else alt.Axis(tickCount=5)
    periods = _periods(data, grain)
    marks = alt.Chart(data).transform_filter("datum.mark").encode(x=_date_axis("marked_at"))
    tooltip = [_period_tooltip(grain), tip("failures", "Failures")]
    return layered(
        _silence(data, grain),
        _bars(periods).encode(
            y=alt.Y("value:Q", title=None, axis=ticks),
            y2=alt.datum(0),
            color=alt.condition("datum.in_shock", alt.value(MODEL_COLOUR), alt.value(_BAR_COLOUR)),
            tooltip=tooltip,
        ),
        periods.transform_calculate(middle="(time(datum.period_start) + datum.period_end) / 2")
        .mark_line(color=INK, strokeWidth=2)
        .encode(x=_date_axis("middle"), y="level:Q"),
        marks.mark_rule(color=INK, strokeDash=[3, 3]),
        # Neighbours stand on different lines, so that near dates stay legible.
        marks.transform_window(place="row_number()", sort=[alt.SortField("marked_at")])
        .mark_text(
            color=INK, baseline="bottom", limit=150, dy=alt.ExprRef("datum.place % 2 ? -2 : -14")
        )
        .encode(y=alt.value(0), text="mark:N"),
    )


def season_chart(data: Data) -> alt.LayerChart:
    """The `rate` of each `month` of the year as a bar, and the model's `level` as a line."""
    axis = alt.Axis(labelExpr="monthAbbrevFormat(datum.value - 1)", labelAngle=0, labelSeparation=2)
    base = alt.Chart(data).encode(x=alt.X("month:O", title=None, axis=axis))
    return layered(
        base.mark_bar(color=_BAR_COLOUR).encode(
            y=alt.Y("rate:Q", title=None).axis(tickCount=5),
            tooltip=[tip("failures", "Failures")],
        ),
        base.mark_line(color=INK, strokeWidth=2).encode(y="level:Q"),
    )


def cost_chart(data: Data, grain: str, title: str = "Cost") -> alt.LayerChart:
    """Corrective cost with planned cost on top, from one grain of `fleet_periods`."""
    titles = {"corrective_cost": "Repairs", "planned_cost": "Planned work"}
    tooltip = [tip(name, label, ",.0f") for name, label in titles.items()]
    bars = _bars(
        _periods(data, grain).transform_calculate(
            repairs="datum.corrective_cost || 0", both="datum.repairs + (datum.planned_cost || 0)"
        )
    ).encode(tooltip=[_period_tooltip(grain), *tooltip])
    repairs = alt.Y("repairs:Q", title=title).axis(tickCount=5)
    return layered(
        _silence(data, grain),
        bars.encode(y=repairs, y2=alt.datum(0), color=alt.value(OBSERVED_COLOUR)),
        bars.encode(y=repairs, y2="both:Q", color=alt.value(PLANNED_COLOUR)),
    )


def backtest_chart(data: Data, days: int) -> alt.LayerChart:
    """Past forecasts of failures beside what happened, from one horizon of `backtests`."""
    base = alt.Chart(data).encode(
        x=_date_axis("origin", "Date of the forecast").scale(type="utc", padding=12)
    )

    def count(field: str) -> alt.Y:
        ticks = _counts()
        return alt.Y(f"{field}:Q", title=f"Failures in the next {days} days", axis=ticks)

    titles = {"actual": "Happened", "p50": "Forecast", "p10": "From", "p90": "To"}
    tooltip = [tip(name, title) for name, title in titles.items()]
    missed = "datum.actual < datum.p10 || datum.actual > datum.p90"
    return layered(
        base.mark_rule(color=FORECAST_COLOUR, opacity=0.25, strokeWidth=9).encode(
            y=count("p10"), y2="p90:Q"
        ),
        base.mark_point(filled=True, size=42, opacity=1).encode(
            y=count("actual"),
            color=alt.condition(missed, alt.value(MODEL_COLOUR), alt.value(OBSERVED_COLOUR)),
            shape=alt.condition(missed, alt.value("diamond"), alt.value("circle")),
            tooltip=tooltip,
        ),
    )


def _counts() -> alt.Axis:
    """An axis with no label between whole numbers, where a range of 0 to 1 would put one."""
    return alt.Axis(
        labelExpr="datum.value % 1 ? '' : format(datum.value, ',d')", tickMinStep=1, tickCount=5
    )


def _date_axis(field: str, title: str | None = None) -> alt.X:
    # Dates are drawn as UTC, so that the reader's own time zone cannot shift them.
    axis = alt.Axis(labelExpr=_TICK_LABEL, tickCount=6)
    return alt.X(f"{field}:T", title=title, axis=axis).scale(type="utc")


def _period_tooltip(grain: str) -> alt.Tooltip:
    return alt.Tooltip(
        "period_start:T",
        timeUnit="utcyearmonthdate",
        title=grain.capitalize(),
        format=_PERIOD_FORMATS[grain],
    )


def _periods(data: Data, grain: str) -> alt.Chart:
    return (
        alt.Chart(data)
        .transform_filter("isValid(datum.period_start)")
        .transform_calculate(period_end=f"time(utcOffset('{grain}', datum.period_start))")
    )


def _bars(periods: alt.Chart) -> alt.Chart:
    """Bars as wide as their periods. Those partly observed are pale."""
    # A white outline in place of this gap would blot out thin bars in a PDF.
    bars = periods.transform_calculate(
        end="lerp([time(datum.period_start), datum.period_end], 0.94)"
    )
    return bars.mark_rect().encode(
        x=_date_axis("period_start"),
        x2="end:T",
        opacity=alt.condition("datum.is_partial || datum.is_silent", alt.value(0.35), alt.value(1)),
    )


def _silence(data: Data, grain: str) -> alt.Chart:
    """A grey ground behind the periods in which the log is silent."""
    silent = _periods(data, grain).transform_filter("datum.is_silent")
    return silent.mark_rect(color="#dde3e9").encode(x=_date_axis("period_start"), x2="period_end:T")
