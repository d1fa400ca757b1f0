"""Charts of lives and repairs: by age, by time under repair, and by mode."""

from collections.abc import Callable
from typing import Any

import altair as alt
import polars as pl

from fleetlife.reports.charts.style import (
    BAND,
    INK,
    MODEL,
    MODEL_COLOUR,
    MUTED,
    OBSERVED_COLOUR,
    THEME,
    Data,
    Scale,
    bounded_tooltip,
    fixed_size,
    layered,
    tip,
    y_axis,
)
from fleetlife.reports.phrases import marked
from fleetlife.schemas import wording
from fleetlife.schemas.errors import DataError

# Each paper's age scale, its transform of the share failed, and the inverse, as Vega expressions.
_PAPERS: dict[str, tuple[Scale, str, str]] = {
    "weibull": ("log", "log(-log(1 - {}))", "1 - exp(-exp({}))"),
    "lognormal": ("log", "quantileNormal({})", "cumulativeNormal({})"),
    "normal": ("linear", "quantileNormal({})", "cumulativeNormal({})"),
}
_PAPER_TICKS = (0.00001, 0.0001, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_SIDES: dict[str, dict[str, Any]] = {
    "right": {"align": "left", "dx": 11},
    "left": {"align": "right", "dx": -11},
    "above": {"dy": -16},
    "below": {"dy": 17},
    "above right": {"align": "left", "dx": 2, "dy": -16},
    "above left": {"align": "right", "dx": -2, "dy": -16},
    "below right": {"align": "left", "dx": 2, "dy": 17},
    "below left": {"align": "right", "dx": -2, "dy": 17},
}
# A taller picture is slow to draw, and too large for PNG.
MAX_FLEETS = 20


def hazard_chart(
    data: Data, unit: str, scale: Scale = "linear", per: str | None = None
) -> alt.LayerChart:
    """λ(t) by interval of age, from rows of `hazard`. `per` is the rates' unit, if not `unit`."""
    note = ", log scale" if scale == "log" else ""
    ticks = alt.Axis(format=",.6~r", tickCount=4 if scale == "log" else 5)
    # A log axis has no zero: the first interval is drawn from a third of its end.
    start = "datum.age_from" + " > 0 ? datum.age_from : datum.age_to / 3" * (scale == "log")
    base = alt.Chart(data).transform_calculate(start=start)

    def age(field: str) -> alt.X:
        fitted = alt.Scale(type=scale, nice=False)
        return alt.X(f"{field}:Q", title=f"Age ({unit}{note})", scale=fitted, axis=ticks)

    def rate(field: str) -> alt.Y:
        title = f"Failures per {per or unit}"
        tight = alt.Scale(type="log", nice=False, padding=10) if scale == "log" else alt.Scale()
        return alt.Y(f"{field}:Q", title=title, scale=tight, axis=ticks)

    intervals = base.encode(x=age("start"), x2="age_to:Q")
    tooltip = [
        tip("age_from", "From age", ",.4~r"),
        tip("age_to", "To age", ",.4~r"),
        tip("failures", "Failures"),
        *bounded_tooltip("hazard", "λ(t)", ".3~g"),
    ]
    middle = (
        "sqrt(datum.start * datum.age_to)" if scale == "log" else "(datum.start + datum.age_to) / 2"
    )
    return layered(
        intervals.mark_rect(**BAND).encode(
            y=rate("hazard_lower"), y2="hazard_upper:Q", tooltip=tooltip
        ),
        intervals.mark_rule(color=OBSERVED_COLOUR, strokeWidth=2).encode(y=rate("hazard")),
        base.transform_calculate(middle=middle)
        .mark_line(**MODEL, point={"color": MODEL_COLOUR, "size": 14})
        .encode(x=age("middle"), y=rate("fitted_hazard")),
    )


def survival_chart(data: Data, unit: str) -> alt.LayerChart:
    """P(t), from rows of `survival`."""
    age = alt.X("age:Q", title=f"Age ({unit})").axis(tickCount=6).scale(nice=False)
    share = y_axis("Still working (%)", zero=False, format="~%")
    tooltip = [tip("age", "Age", ",.4~r"), tip("at_risk", "At risk")]
    tooltip += bounded_tooltip("survival", "P(t)", ".1%")
    return _steps(alt.Chart(data).encode(x=age), share, "survival", tooltip, "fitted_survival")


def _steps(
    base: alt.Chart, y: Callable[[str], alt.Y], name: str, tooltip: list[alt.Tooltip], *fitted: str
) -> alt.LayerChart:
    """An observed step curve within its bounds, and any `fitted` curve."""
    band = base.mark_area(**BAND, interpolate="step-after")
    return layered(
        band.encode(y=y(f"{name}_lower"), y2=f"{name}_upper:Q"),
        base.mark_line(color=OBSERVED_COLOUR, interpolate="step-after").encode(y=y(name)),
        *(base.mark_line(**MODEL).encode(y=y(each)) for each in fitted),
        base.mark_circle(size=120, opacity=0).encode(y=y(name), tooltip=tooltip),
    )


def probability_plot(data: Data, unit: str, law: str | None) -> alt.LayerChart:
    """Rows of `probability_paper`, on the law's own paper if it has one, else on Weibull's."""
    paper = law if law in _PAPERS else "weibull"
    age_scale, linearize, inverse = _PAPERS[paper]
    zero: dict[str, Any] = {} if age_scale == "log" else {"zero": False}
    shares = ("share_failed", "fitted_share", "fitted_share_lower", "fitted_share_upper")
    base = (
        alt.Chart(data)
        .transform_filter("datum.age > 0")
        .transform_calculate(**{f"y_{name}": linearize.format(f"datum.{name}") for name in shares})
        .encode(
            x=alt.X("age:Q", title=f"Age ({unit}{', log scale' * (age_scale == 'log')})")
            .scale(type=age_scale, nice=False, padding=8, **zero)
            .axis(format=",.6~r", tickCount=5)
        )
    )
    ticks = alt.Axis(
        values=alt.ExprRef(f"[{', '.join(linearize.format(q) for q in _PAPER_TICKS)}]"),
        labelExpr=f"format({inverse.format('datum.value')}, '.3~p')",
    )

    def height(name: str) -> alt.Y:
        title = f"Failed (%, {paper.replace('weibull', 'Weibull')} paper)"
        return alt.Y(f"y_{name}:Q", title=title, axis=ticks).scale(
            zero=False, nice=False, padding=8
        )

    fitted = base.transform_filter("datum.fitted_share_lower > 0 && datum.fitted_share_upper < 1")
    tooltip = [tip("age", "Age", ",.4~r"), tip("share_failed", "Failed", ".2%")]
    return layered(
        fitted.mark_area(color=MODEL_COLOUR, opacity=0.12).encode(
            y=height("fitted_share_lower"), y2="y_fitted_share_upper:Q"
        ),
        fitted.mark_line(**MODEL).encode(y=height("fitted_share")),
        base.mark_circle(color=OBSERVED_COLOUR, size=22, opacity=0.8).encode(
            y=height("share_failed"), tooltip=tooltip
        ),
    )


def mcf_chart(data: Data, unit: str, basis: str) -> alt.LayerChart:
    """The mean cumulative function, from rows of `mcf`."""
    return _cumulative(data, unit, basis, "mcf", "Failures per asset")


def cumulative_cost_chart(data: Data, unit: str, basis: str, title: str = "Cost") -> alt.LayerChart:
    """The mean cumulative cost, from one kind of `cumulative_costs`."""
    return _cumulative(data, unit, basis, "cost", title)


def _cumulative(data: Data, unit: str, basis: str, name: str, label: str) -> alt.LayerChart:
    title = f"Use since {'new' if basis == 'new' else 'observation began'} ({unit})"
    base = alt.Chart(data).encode(x=alt.X("age:Q", title=title).axis(tickCount=6).scale(nice=False))
    tooltip = [tip("age", "Use", ",.4~r"), tip("at_risk", "Assets observed")]
    return _steps(base, y_axis(label), name, tooltip + bounded_tooltip(name, label, ",.3~r"))


def repair_chart(data: Data) -> alt.LayerChart:
    """The share of repairs finished within a time, from the repair rows of `survival`."""
    hours = alt.X("age:Q", title="Time since the failure (h, log scale)")
    base = (
        alt.Chart(data)
        .transform_filter("datum.age > 0")
        .transform_calculate(
            done="1 - datum.survival",
            done_lower="1 - (datum.survival_upper || datum.survival)",
            done_upper="1 - (datum.survival_lower || datum.survival)",
            fitted="isValid(datum.fitted_survival) ? 1 - datum.fitted_survival : null",
        )
        .encode(x=hours.scale(type="log", nice=False).axis(format=",.6~r", tickCount=4))
    )
    tooltip = [
        tip("age", "Within (h)", ",.3~r"),
        *bounded_tooltip("done", "Back in service", ".1%"),
    ]
    return _steps(base, y_axis("Back in service (%)", format="~%"), "done", tooltip, "fitted")


def jackknife_chart(data: Data) -> alt.LayerChart:
    """Modes at (`x` failures, `y` hours). Rows with `x2` are lines, and bare rows are corners."""
    scale = alt.Scale(type="log", nice=False)
    ticks = alt.Axis(format=",~r", tickCount=5, grid=False)
    base = alt.Chart(data).encode(
        x=alt.X("x:Q", title="Failures (log scale)", scale=scale, axis=ticks),
        y=alt.Y("y:Q", title="Mean repair (h, log scale)", scale=scale, axis=ticks),
    )
    lines = base.transform_filter("isValid(datum.x2)")
    modes = base.transform_filter("isValid(datum.number)")
    tooltip = [
        alt.Tooltip("mode:N", title="Mode"),
        tip("x", "Failures"),
        tip("y", "Mean repair (h)", ",.3~r"),
    ]
    labels = (
        modes.transform_filter(f"datum.side == '{side}'")
        .mark_text(color=INK, **placement)
        .encode(text="label:N")
        for side, placement in _SIDES.items()
    )
    return layered(
        base.mark_point(opacity=0),
        lines.mark_rule(color="#aab4be", strokeDash=[2, 3]).encode(x2="x2:Q", y2="y2:Q"),
        lines.mark_text(align="left", dx=10, dy=2, color=MUTED, fontSize=10).encode(text="label:N"),
        modes.mark_circle(color=OBSERVED_COLOUR, size=250, opacity=0.9, stroke="white").encode(
            tooltip=tooltip
        ),
        modes.transform_filter("!datum.is_covered")
        .mark_text(color="white", fontSize=10)
        .encode(text="number:Q", tooltip=tooltip),
        *labels,
        height=330,
    )


def replacement_chart(data: Data, unit: str, title: str = "Cost") -> alt.LayerChart:
    """Rows of `replacement_curves`, with each `mark`, and the `unplanned` cost as a line."""
    age = alt.X("age:Q", title=f"Age at planned work ({unit})").scale(nice=False).axis(tickCount=6)
    base = alt.Chart(data).encode(x=age)
    cost = y_axis(title)
    curve = base.encode(y=cost("cost_rate"))
    marks = curve.transform_filter("isValid(datum.mark)")
    tooltip = [tip("age", "Age", ",.3~r"), *bounded_tooltip("cost_rate", title, ",.3~r")]
    # One label goes under the curve and one over it, so that near ages stay legible.
    offset = alt.ExprRef("datum.mark == 'Advised' ? 15 : -13")
    return layered(
        base.mark_area(**BAND).encode(y=cost("cost_rate_lower"), y2="cost_rate_upper:Q"),
        base.mark_line(**MODEL).encode(y=cost("unplanned")),
        curve.mark_line(color=OBSERVED_COLOUR, strokeDash=[2, 3]),
        curve.transform_filter("!datum.extrapolated").mark_line(color=OBSERVED_COLOUR),
        marks.mark_circle(color=INK, size=70, opacity=1),
        marks.mark_text(color=INK, dy=offset, fontWeight="bold").encode(text="mark:N"),
        curve.mark_circle(size=120, opacity=0).encode(tooltip=tooltip),
    )


def decision_chart(data: Data, across: str, up: str, number_format: str) -> alt.LayerChart:
    """Rows of `decision_curves`. The outcome is written in a d3 `number_format`."""
    choice = alt.X("choice:Q", title=across).scale(nice=False).axis(tickCount=6, tickMinStep=1)
    base, outcome = alt.Chart(data).encode(x=choice), y_axis(up, format=number_format)
    curve = base.encode(y=outcome("outcome"))
    marks = curve.transform_filter("isValid(datum.mark)")
    tooltip = [tip("choice", across, ",.3~r"), *bounded_tooltip("outcome", up, number_format)]
    offset = alt.ExprRef("datum.mark == 'Advised' ? 15 : -13")
    return layered(
        base.mark_area(**BAND).encode(y=outcome("outcome_lower"), y2="outcome_upper:Q"),
        curve.mark_line(color=OBSERVED_COLOUR, strokeDash=[2, 3]),
        curve.transform_filter("!datum.extrapolated").mark_line(color=OBSERVED_COLOUR),
        marks.mark_circle(color=INK, size=70, opacity=1),
        marks.mark_text(color=INK, dy=offset, fontWeight="bold").encode(text="mark:N"),
        curve.mark_circle(size=120, opacity=0).encode(tooltip=tooltip),
    )


def hours_chart(data: Data, title: str, has_bounds: bool) -> alt.LayerChart:
    """A bar of `hours` for each `subject`, in their order, with any bounds as a line."""
    base = alt.Chart(data).encode(y=alt.Y("subject:N", title=None, sort=None))
    hours = alt.X("hours:Q", title=title).axis(tickCount=5)
    tooltip = bounded_tooltip("hours", title, ",.3~r")[: 3 if has_bounds else 1]
    bars = base.mark_bar(color=OBSERVED_COLOUR, opacity=0.6).encode(hours, tooltip=tooltip)
    bounds = base.mark_rule(color=INK, strokeWidth=2).encode(x="hours_lower:Q", x2="hours_upper:Q")
    return layered(bars, *[bounds] * has_bounds)


def life_picture(
    fleets: pl.DataFrame, paper: pl.DataFrame, hazard: pl.DataFrame
) -> alt.VConcatChart:
    """A row for each fleet: its probability paper beside its hazard."""
    rows = []
    for fleet in fleets.filter(pl.col("failures") > 0).head(MAX_FLEETS).iter_rows(named=True):
        in_fleet = (pl.col("fleet") == fleet["fleet"]) & pl.col("mode").is_null()
        unit, law = wording.unit(fleet["life_unit"]), wording.words(fleet["law"])
        pair = (
            probability_plot(paper.filter(in_fleet), unit, fleet["law"]),
            hazard_chart(hazard.filter(in_fleet), unit),
        )
        title = alt.Title(
            marked(fleet["fleet"], fleet.get("provisional")),
            subtitle=f"Blue: observed. Dashed: the {law} law.",
        )
        rows.append(alt.hconcat(*map(fixed_size, pair), title=title))
    if not rows:
        raise DataError("Nothing has failed, so there is nothing to plot.")
    return alt.vconcat(*rows, config=THEME)
