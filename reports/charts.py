"""Altair charts of the result tables.

Each takes a frame with its table's columns, or the name of a data set that is supplied later.
"""

from typing import Any, Literal, TypeAlias

import altair as alt
import polars as pl

Data: TypeAlias = pl.DataFrame | alt.NamedData
Scale = Literal["linear", "log"]

# Okabe and Ito's blue and vermilion; the fitted law is dashed too, for print.
OBSERVED_COLOUR = "#0072b2"
MODEL_COLOUR = "#d55e00"
_BAND: dict[str, Any] = {"color": OBSERVED_COLOUR, "opacity": 0.18}
_MODEL: dict[str, Any] = {"color": MODEL_COLOUR, "strokeDash": [6, 3], "strokeWidth": 2}
_PERIOD_FORMATS = {"day": "%-d %b %Y", "week": "%-d %b %Y", "month": "%b %Y", "year": "%Y"}
# Each paper's scale of age, the height at which it draws a share, and the way back.
_PAPERS: dict[str, tuple[Scale, str, str]] = {
    "weibull": ("log", "log(-log(1 - {}))", "1 - exp(-exp({}))"),
    "lognormal": ("log", "quantileNormal({})", "cumulativeNormal({})"),
    "normal": ("linear", "quantileNormal({})", "cumulativeNormal({})"),
}
_PAPER_TICKS = (0.00001, 0.0001, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
THEME = {
    # Tooltips and captions describe the charts; a label for each mark would only slow them.
    "aria": False,
    "background": "transparent",
    "font": "system-ui, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "domainColor": "#aab4be",
        "tickColor": "#aab4be",
        "gridColor": "#e9edf1",
        "labelColor": "#55616d",
        "labelFontSize": 11,
        "labelSeparation": 8,
        "labelOverlap": True,
        "titleColor": "#55616d",
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
    },
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
}


def hazard_chart(data: Data, unit: str, scale: Scale = "linear") -> alt.LayerChart:
    """λ(t) by interval of age, from rows of `hazard`."""
    note = ", log scale" if scale == "log" else ""
    ticks = alt.Axis(format=",.6~r", tickCount=4 if scale == "log" else 5)
    base = alt.Chart(data)
    if scale == "log":
        # A log axis has no zero: the first interval is drawn from a third of its end.
        base = base.transform_calculate(
            start="datum.age_from > 0 ? datum.age_from : datum.age_to / 3"
        )
    else:
        base = base.transform_calculate(start="datum.age_from")

    def age(field: str) -> alt.X:
        fitted = alt.Scale(type=scale, nice=False)
        return alt.X(f"{field}:Q", title=f"Age ({unit}{note})", scale=fitted, axis=ticks)

    def rate(field: str) -> alt.Y:
        title = f"Failures per {unit}{note}"
        return alt.Y(f"{field}:Q", title=title, scale=alt.Scale(type=scale), axis=ticks)

    intervals = base.encode(x=age("start"), x2="age_to:Q")
    tooltip = [
        alt.Tooltip("age_from:Q", title="From age", format=",.4~r"),
        alt.Tooltip("age_to:Q", title="To age", format=",.4~r"),
        alt.Tooltip("failures:Q", title="Failures", format=","),
        *_bounded_tooltip("hazard", "λ(t)", ".3~g"),
    ]
    middle = (
        "sqrt(datum.start * datum.age_to)" if scale == "log" else "(datum.start + datum.age_to) / 2"
    )
    return _finish(
        intervals.mark_rect(**_BAND).encode(
            y=rate("hazard_lower"), y2="hazard_upper:Q", tooltip=tooltip
        ),
        intervals.mark_rule(color=OBSERVED_COLOUR, strokeWidth=2).encode(y=rate("hazard")),
        base.transform_calculate(middle=middle)
        .mark_line(**_MODEL, point={"color": MODEL_COLOUR, "size": 14})
        .encode(x=age("middle"), y=rate("fitted_hazard")),
    )


def survival_chart(data: Data, unit: str) -> alt.LayerChart:
    """P(t), from rows of `survival`."""
    base = alt.Chart(data).encode(
        x=alt.X("age:Q", title=f"Age ({unit})", axis=alt.Axis(tickCount=6)).scale(nice=False)
    )

    def share(field: str) -> alt.Y:
        axis = alt.Axis(format="~%", tickCount=5)
        return alt.Y(f"{field}:Q", title="Still working (%)", axis=axis)

    tooltip = [
        alt.Tooltip("age:Q", title="Age", format=",.4~r"),
        alt.Tooltip("at_risk:Q", title="At risk", format=","),
        *_bounded_tooltip("survival", "P(t)", ".1%"),
    ]
    return _finish(
        base.mark_area(**_BAND, interpolate="step-after").encode(
            y=share("survival_lower"), y2="survival_upper:Q"
        ),
        base.mark_line(color=OBSERVED_COLOUR, interpolate="step-after").encode(y=share("survival")),
        base.mark_line(**_MODEL).encode(y=share("fitted_survival")),
        base.mark_circle(size=120, opacity=0).encode(y=share("survival"), tooltip=tooltip),
    )


def paper_for(law: str | None) -> str:
    return law if law in _PAPERS else "weibull"


def paper_chart(data: Data, unit: str, paper: str) -> alt.LayerChart:
    """Rows of `probability_paper`, on the axes that make one family of laws straight."""
    age_scale, straighten, inverse = _PAPERS[paper]
    shares = ("share_failed", "fitted_share", "fitted_share_lower", "fitted_share_upper")
    base = (
        alt.Chart(data)
        .transform_filter("datum.age > 0")
        .transform_calculate(**{f"y_{name}": straighten.format(f"datum.{name}") for name in shares})
        .encode(
            x=alt.X("age:Q", title=f"Age ({unit}{', log scale' * (age_scale == 'log')})")
            .scale(type=age_scale, nice=False, zero=False, padding=8)
            .axis(format=",.6~r", tickCount=5)
        )
    )
    ticks = alt.Axis(
        values=alt.ExprRef(f"[{', '.join(straighten.format(q) for q in _PAPER_TICKS)}]"),
        labelExpr=f"format({inverse.format('datum.value')}, '.3~p')",
    )

    def height(name: str) -> alt.Y:
        title = f"Failed (%, {paper.replace('weibull', 'Weibull')} paper)"
        return alt.Y(f"y_{name}:Q", title=title, axis=ticks).scale(
            zero=False, nice=False, padding=8
        )

    fitted = base.transform_filter("datum.fitted_share_lower > 0 && datum.fitted_share_upper < 1")
    tooltip = [
        alt.Tooltip("age:Q", title="Age", format=",.4~r"),
        alt.Tooltip("share_failed:Q", title="Failed", format=".2%"),
    ]
    return _finish(
        fitted.mark_area(color=MODEL_COLOUR, opacity=0.12).encode(
            y=height("fitted_share_lower"), y2="y_fitted_share_upper:Q"
        ),
        fitted.mark_line(**_MODEL).encode(y=height("fitted_share")),
        base.mark_circle(color=OBSERVED_COLOUR, size=22, opacity=0.8).encode(
            y=height("share_failed"), tooltip=tooltip
        ),
    )


def availability_chart(data: Data, grain: str, target: float | None = None) -> alt.LayerChart:
    """Availability, from one grain of `fleet_periods`, with a line at any target."""
    base = alt.Chart(data)

    def share(field: str) -> alt.Y:
        axis = alt.Axis(format="~%", tickCount=5)
        return alt.Y(f"{field}:Q", title="Availability (%)", axis=axis).scale(zero=False)

    tooltip = [
        _period_tooltip(grain),
        alt.Tooltip("availability:Q", title="Availability", format=".3%"),
    ]
    line = base.mark_line(color=OBSERVED_COLOUR, point={"color": OBSERVED_COLOUR, "size": 22})
    observed = line.encode(x=_period_axis(grain), y=share("availability"), tooltip=tooltip)
    if target is None:
        return _finish(observed)
    one_row = base.transform_aggregate(periods="count()").transform_calculate(target=repr(target))
    return _finish(observed, one_row.mark_rule(**_MODEL).encode(y=share("target")))


def failures_chart(data: Data, grain: str) -> alt.LayerChart:
    """Failures, from one grain of `fleet_periods`. Rows flagged `is_partial` are pale."""
    ticks = alt.Axis(format=",d", tickMinStep=1, tickCount=5)
    return _finish(
        alt.Chart(data)
        .transform_calculate(period_end=f"utcOffset('{grain}', datum.period_start)")
        .mark_rect(color=OBSERVED_COLOUR, stroke="white", strokeWidth=0.5)
        .encode(
            x=_period_axis(grain),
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


def _period_axis(grain: str) -> alt.X:
    # Dates are drawn as UTC, so that the reader's own time zone cannot shift them.
    axis = alt.Axis(format=_PERIOD_FORMATS[grain], tickCount=6)
    return alt.X("period_start:T", title=grain.capitalize(), axis=axis).scale(type="utc")


def _period_tooltip(grain: str) -> alt.Tooltip:
    return alt.Tooltip(
        "period_start:T",
        timeUnit="utcyearmonthdate",
        title=grain.capitalize(),
        format=_PERIOD_FORMATS[grain],
    )


def _bounded_tooltip(field: str, title: str, number_format: str) -> list[alt.Tooltip]:
    titles = {field: title, f"{field}_lower": "Lower bound", f"{field}_upper": "Upper bound"}
    return [
        alt.Tooltip(f"{name}:Q", title=label, format=number_format)
        for name, label in titles.items()
    ]


def _finish(*layers: alt.Chart) -> alt.LayerChart:
    return alt.layer(*layers, width="container", height=210, config=THEME)
