"""The picture that `fleetlife fit --plot` draws."""

import altair as alt
import polars as pl

from fleetlife.reports import charts, formats
from fleetlife.schemas.errors import DataError

_MOST_FLEETS = 20


def life_picture(
    fleets: pl.DataFrame, paper: pl.DataFrame, hazard: pl.DataFrame
) -> alt.VConcatChart:
    """A row for each fleet: its probability paper beside its hazard."""
    rows = []
    for fleet in fleets.filter(pl.col("failures") > 0).head(_MOST_FLEETS).iter_rows(named=True):
        is_its = (pl.col("fleet") == fleet["fleet"]) & pl.col("mode").is_null()
        unit, law = formats.unit(fleet["life_unit"]), formats.words(fleet["law"])
        pair = (
            charts.paper_chart(paper.filter(is_its), unit, charts.paper_for(fleet["law"])),
            charts.hazard_chart(hazard.filter(is_its), unit),
        )
        title = alt.Title(fleet["fleet"], subtitle=f"Blue: observed. Dashed: the {law} law.")
        rows.append(alt.hconcat(*map(_sized, pair), title=title))
    if not rows:
        raise DataError("Nothing has failed, so there is nothing to plot.")
    return alt.vconcat(*rows, config=charts.THEME)


def _sized(chart: alt.LayerChart) -> alt.LayerChart:
    return alt.layer(*chart.layer, data=chart.data, width=420, height=320)
