"""The picture that `fleetlife fit --plot` draws."""

import altair as alt
import polars as pl

from fleetlife.reports import charts
from fleetlife.reports.charts.style import fixed_size
from fleetlife.reports.phrases import marked
from fleetlife.schemas import wording
from fleetlife.schemas.errors import DataError

# A taller picture is slow to draw, and too large for PNG.
MAX_FLEETS = 20


def life_picture(
    fleets: pl.DataFrame, paper: pl.DataFrame, hazard: pl.DataFrame
) -> alt.VConcatChart:
    """A row for each fleet: its probability paper beside its hazard."""
    rows = []
    for fleet in fleets.filter(pl.col("failures") > 0).head(MAX_FLEETS).iter_rows(named=True):
        in_fleet = (pl.col("fleet") == fleet["fleet"]) & pl.col("mode").is_null()
        unit, law = wording.unit(fleet["life_unit"]), wording.words(fleet["law"])
        pair = (
            charts.probability_plot(paper.filter(in_fleet), unit, charts.paper_for(fleet["law"])),
            charts.hazard_chart(hazard.filter(in_fleet), unit),
        )
        title = alt.Title(
            marked(fleet["fleet"], fleet.get("provisional")),
            subtitle=f"Blue: observed. Dashed: the {law} law.",
        )
        rows.append(alt.hconcat(*map(fixed_size, pair), title=title))
    if not rows:
        raise DataError("Nothing has failed, so there is nothing to plot.")
    return alt.vconcat(*rows, config=charts.THEME)
