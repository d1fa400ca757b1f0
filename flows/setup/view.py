"""What the page of `fleetlife setup` shows, as plain data. No secret is ever part of it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import polars as pl

from fleetlife.flows.on_demand.trial_readings import Preview, ledger_of
from fleetlife.flows.questions import account_files
from fleetlife.flows.setup.draft import Draft, keys_of
from fleetlife.flows.setup.samples import SourceSample
from fleetlife.schemas import wording
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.questions import Offer
from fleetlife.schemas.settings import FleetSection
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, FLEET_PERIODS
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.transforms.analyses.decisions.facts import wanted_facts
from fleetlife.transforms.frames import empty
from fleetlife.transforms.normalize.mapping import column_uses

FILE_OPTIONS = set(FileOptions.model_fields)
_FIRST_ROWS = 30
_LONGEST_CELL = 200
_MOST_NOTES = 5
Data = dict[str, Any]


def whole_view(
    draft: Draft, samples: Sequence[SourceSample], fleet: str | None, now: datetime
) -> Data:
    """The sources, the settings that the page can change, and the figures of one `fleet`."""
    own = {*FleetSection.model_fields, "timezone", "fleet"}
    return {
        "config": draft.config.resolve(),
        "settings": {key: value for key, value in draft.values.items() if key in own},
        "shapes": {
            name: {
                "grain": shape.grain,
                "fields": [(f.name, f.type, f.meaning, f.required) for f in shape.fields],
            }
            for name, shape in SHAPES.items()
        },
        "sources": [_source(*pair) for pair in zip(draft.settings.source, samples, strict=True)],
        "figures": _figures(draft, samples, fleet, now),
    }


def questions(draft: Draft, asked: Sequence[tuple[str, Offer]]) -> list[Data]:
    """Each question with its answers' meanings, and the list of values that it is about."""
    names = list(draft.settings.named_sources)
    return [
        {
            "message": message,
            "source": names.index(offer.source) if offer.source in names else None,
            "answers": [each.meaning for each in offer.ambiguity.answers],
            "values": (x := offer.ambiguity.values) and (x.column, "keep" in x.ticks),
        }
        for message, offer in asked
    ]


def _source(given: Source, sample: SourceSample) -> Data:
    shown: Data = {
        "name": sample.name,
        "files": [each.file for each in sample.files],
        "problem": sample.problem,
        "is_whole": sample.is_whole,
        "given": keys_of(given),
        "taken": keys_of(given),
        "header": [],
    }
    source = sample.readings[0].mapping.source if sample.readings else given
    if table := sample.table():
        cells = table.cells.head(_FIRST_ROWS).select(pl.all().str.head(_LONGEST_CELL))
        shown |= {
            "format": table.format,
            "header": table.header,
            "uses": column_uses(source, table.header),
            "rows": list(zip(table.places["row_number"], cells.rows(), strict=False)),
            "rows_read": sum(each.rows_read for each in sample.readings) or table.cells.height,
        }
    for reading in sample.readings[:1]:
        refused = reading.validation.refused.unique("rule", keep="first", maintain_order=True)
        warned = reading.warnings.unique("code", keep="first", maintain_order=True)
        notes = pl.concat(each.select("row_number", "message") for each in (refused, warned))
        shown |= {
            "taken": keys_of(source),
            "decisions": [
                (each.name, each.basis, [answer.meaning for answer in each.answers])
                for each in reading.mapping.decisions
            ],
            "notes": notes.head(_MOST_NOTES).rows(),
        }
    return shown


def _figures(
    draft: Draft, samples: Sequence[SourceSample], fleet: str | None, now: datetime
) -> Data:
    files = [file for each in samples for file in each.files if not file.error]
    try:
        _, accounts = account_files(files, draft.settings, now)
    except FleetlifeError as error:
        return {"problem": str(error)}
    ledger = ledger_of([Preview(each.file, each.reading) for each in files])
    fleets = accounts.fleets().sort("failures", "fleet", descending=[True, False], nulls_last=True)
    shown: Data = {
        "fleets": fleets.select("fleet", "failures").rows(),
        "files": accounts.rows_by_file(ledger).filter(pl.col("shape") != "other").to_dicts(),
    }
    if fleets.is_empty():
        return shown | {"problem": "No row is read as a failure, or as an asset's service."}
    name = fleet if fleet in fleets["fleet"] else fleets["fleet"][0]
    row, periods = fleets.row(by_predicate=pl.col("fleet") == name, named=True), []
    if FLEET_PERIODS in accounts.tables:
        months = accounts.tables[FLEET_PERIODS].filter(fleet=name, grain="month")
        periods = months.sort("period_start").select("period_start", "failures").rows()
    modes, assets = (
        accounts.tables.get(table, empty(table)).filter(fleet=name)
        for table in (MODE_SUMMARY, ASSET_SUMMARY)
    )
    window = (wording.local_date(row[x], draft.settings.timezone) for x in ("since", "as_of"))
    return shown | {
        "fleet": name,
        "headlines": {
            "Assets": wording.whole(row["assets"]),
            "Failures": wording.whole(row["failures"]),
            "MTBF": _amount(row["mtbf"], wording.unit(row["life_unit"])),
            "MTTR": _amount(row["mttr_hours"], "h"),
            "Downtime": _amount(row["down_hours"], "h"),
            "Availability": wording.percent(row["availability"]),
        },
        "window": " to ".join(window) if row["since"] else None,
        "reason": row["reason"],
        "months": periods,
        "facts": wanted_facts(row, modes.to_dicts(), draft.settings, assets["new_at"].count() > 0),
    }


def _amount(value: float | None, unit: str) -> str:
    return wording.MISSING if value is None else f"{wording.number(value)} {unit}"
