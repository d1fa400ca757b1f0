"""What each order was about: its codes, and the mode that follows from them."""

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.codes import LONGEST_DESCRIPTION, OTHER_WORK, TEXT_CODES
from fleetlife.transforms.accounting.views import Views, template
from fleetlife.transforms.frames import empty


def with_codes(
    views: Views, log: str, texts: str | None, settings: Settings
) -> tuple[str, dict[str, str]]:
    """The log with its codes and modes, and the `part_basis` of each fleet that has one.

    Args:
        texts: A query of the rows of `store.text_codes`; None if no text has been coded.
    """
    known = views.view(texts) if texts else views.holding(empty(TEXT_CODES))
    names = views.table(
        f"SELECT lower(component) AS folded, min(component) AS name FROM {log} "
        "WHERE component IS NOT NULL GROUP BY folded"
    )
    coded = template("coded", log=log, texts=known, names=names, longest=str(LONGEST_DESCRIPTION))
    # The plan reads the log several times, and the joins on long texts are slow.
    log = views.table(coded) if views.rows(f"FROM {known} LIMIT 1") else views.view(coded)
    if "component" not in {settings.analysed_by(fleet) for fleet in ("", *settings.fleet)}:
        return log, {}
    kinds = views.query(
        "SELECT fleet, kind, count(action) >= ? * count(*) AS states_actions, "
        "2 * count(*) FILTER (coded_by = 'mined') < count(*) AS are_named "
        f"FROM {log} WHERE component IS NOT NULL AND kind <> 'ignored' GROUP BY fleet, kind",
        thresholds.LEAST_SHARE_WITH_ACTIONS,
    )
    chosen = [name for name in set(kinds["fleet"]) if settings.analysed_by(name) == "component"]
    kinds = kinds.filter(pl.col("fleet").is_in(chosen))
    basis = (
        pl.when("states_actions")
        .then(pl.lit("actions"))
        .when("are_named")
        .then(pl.lit("names"))
        .otherwise(pl.lit("words"))
    )
    sql = template("by_component", log=log, kinds=views.holding(kinds), other_work=OTHER_WORK)
    # The corrective orders come last, and decide.
    by_kind = kinds.sort("kind", descending=True)
    return views.view(sql), dict(by_kind.select("fleet", basis).rows())
