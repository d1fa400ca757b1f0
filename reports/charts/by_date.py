"""Charts whose horizontal axis is the calendar."""

import altair as alt

from fleetlife.reports.charts.style import (
    FORECAST_COLOUR,
    MODEL,
    MODEL_COLOUR,
    OBSERVED_COLOUR,
    Data,
    layered,
)

_PERIOD_FORMATS = {"day": "%-d %b %Y", "week": "%-d %b %Y", "month": "%b %Y", "year": "%Y"}
# Each tick names only what its place in the calendar calls for.
_TICK_LABEL = (
    "utcFormat(datum.value, utcdate(datum.value) > 1 ? '%-d %b' "
    ": utcmonth(datum.value) ? '%b %Y' : '%Y')"
)


def availability_chart(data: Data, grain: str, target: float | None = None) -> alt.LayerChart:
    """Availability from one grain of `fleet_periods`, then any rows of `forecast_curves`."""
    past = alt.Chart(data).transform_filter("isValid(datum.period_start)")
    future = (
        alt.Chart(data).transform_filter("isValid(datum.ends_at)").encode(x=_date_axis("ends_at"))
    )

    def share(field: str) -> alt.Y:
        axis = alt.Axis(format="~%", tickCount=5)
        return alt.Y(f"{field}:Q", title="Availability (%)", axis=axis).scale(zero=False)

    tooltip = [
        _period_tooltip(grain),
        alt.Tooltip("availability:Q", title="Availability", format=".3%"),
    ]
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
    if target is not None:
        one_row = past.transform_aggregate(periods="count()").transform_calculate(
            target=repr(target)
        )
        layers.append(one_row.mark_rule(**MODEL).encode(y=share("target")))
    return layered(*layers)


def failures_chart(data: Data, grain: str) -> alt.LayerChart:
    """Failures, from one grain of `fleet_periods`. Rows flagged `is_partial` are pale."""
    ticks = alt.Axis(format=",d", tickMinStep=1, tickCount=5)
    return layered(
        alt.Chart(data)
        .transform_calculate(period_end=f"utcOffset('{grain}', datum.period_start)")
        .mark_rect(color=OBSERVED_COLOUR, stroke="white", strokeWidth=0.5)
        .encode(
            x=_date_axis("period_start"),
            x2="period_end:T",
            y=alt.Y("failures:Q", title=f"Failures per {grain}", axis=ticks),
            y2=alt.datum(0),
            opacity=alt.condition("datum.is_partial", alt.value(0.25), alt.value(0.9)),
            tooltip=[
                _period_tooltip(grain),
                alt.Tooltip("failures:Q", title="Failures", format=","),
            ],
        )
    )


def backtest_chart(data: Data, days: int) -> alt.LayerChart:
    """Past forecasts of failures beside what happened, from one horizon of `backtests`."""
    base = alt.Chart(data).encode(
        x=_date_axis("origin", "Date of the forecast").scale(type="utc", padding=12)
    )

    def count(field: str) -> alt.Y:
        ticks = alt.Axis(format=",d", tickMinStep=1, tickCount=5)
        return alt.Y(f"{field}:Q", title=f"Failures in the next {days} days", axis=ticks)

    titles = {"actual": "Happened", "p50": "Forecast", "p10": "From", "p90": "To"}
    tooltip = [alt.Tooltip(f"{name}:Q", title=title, format=",") for name, title in titles.items()]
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


def _date_axis(field: str, title: str = "Date") -> alt.X:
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
