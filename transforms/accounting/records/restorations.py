"""Link each outage to the row that recorded its restoration."""

import polars as pl

from fleetlife.transforms.normalize.shapes.common import PLACE


def link_restorations(links: pl.DataFrame, restorations: pl.DataFrame) -> pl.DataFrame:
    """`outage_links`, with the rows that ended the outages of a states log."""
    if restorations.is_empty():
        return links
    ups = links.join(restorations, on=PLACE).select("outage_id", **{n: f"up_{n}" for n in PLACE})
    return pl.concat([links, ups.unique()]).sort(links.columns)
