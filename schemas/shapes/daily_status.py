"""A roll call: one row for each asset and day in service, as fleets of disk drives publish."""

from dataclasses import replace

from fleetlife.schemas.languages import cell_words, header_words, words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape

FLAG = {"yes": cell_words("yes") | cell_words("failed") | {"x"}, "no": cell_words("no") | {"ok"}}
_EXPECTED = "a yes or a no. Write 1 or 0, or list it under `failed` or `censored`"

DAILY_STATUS = Shape(
    "daily_status",
    "daily_status_records",
    "One asset on one day in service.",
    (
        common.FLEET,
        common.ASSET,
        replace(common.AT, meaning="The day."),
        Field("failure", "word", "yes if it failed that day.", vocabulary=FLAG, expected=_EXPECTED),
        Field("down", "word", "yes if it was down all day.", vocabulary=FLAG, expected=_EXPECTED),
        Field("model", "text", "Its make or model.", headers=words("model name, modell, modelo")),
    ),
    match_key=("fleet", "asset", '"at"'),
    is_log=True,
    holds_failures=True,
    # Such logs reach tens of millions of rows, of which a few for each asset say everything.
    needed_rows="""
        SELECT days.*
        FROM daily_status_records AS days
        JOIN (
            SELECT fleet, asset, min("at") AS first_at, max("at") AS last_at
            FROM daily_status_records
            GROUP BY fleet, asset
        ) AS spans ON days.asset = spans.asset AND days.fleet IS NOT DISTINCT FROM spans.fleet
        WHERE "at" IN (first_at, last_at) OR 'yes' IN (failure, down)
    """,
)
FLAG_HEADERS = header_words("failure_flag")
