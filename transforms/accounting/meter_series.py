"""From meter readings as files give them to one rising series for each asset, in its life unit."""

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings import MeterReadings, Settings
from fleetlife.schemas.shapes.shared import METER
from fleetlife.schemas.units import conversion
from fleetlife.schemas.wording import counted, examples, figure, in_quotes
from fleetlife.transforms.accounting.expressions import (
    Findings,
    by_fleet,
    origin_of,
    warning_at_first_row,
    with_files,
)
from fleetlife.transforms.normalize.shapes.common import PLACE

_METER, _NAME, _AT = pl.col("meter"), pl.col("meter_name"), pl.col("at")


def as_series(
    readings: pl.DataFrame,
    fleets: pl.DataFrame,
    files: pl.DataFrame,
    settings: Settings,
    found: Findings,
) -> pl.DataFrame:
    """The readings that measure each fleet's life. Raises InputError if none of a fleet's can."""
    parts = [readings.clear()]
    for fleet, given in sorted(by_fleet(readings, fleets), key=lambda pair: pair[0]):
        rules, given = settings.rules_for(fleet), with_files(given, files)
        unit = rules.life_unit or fleets.filter(fleet=fleet)["life_unit"].item()
        own = _in_unit(given, fleet, unit)
        own = _of_one_meter(own, fleet, rules.meter_name, files, found)
        if left_out := given.height - own.height:
            rows = given.join(own, PLACE, "anti")
            kinds = examples(rows.select(pl.coalesce(_NAME, "unit", "meter_unit")).to_series())
            message = (
                f"Not used: {counted(left_out, 'reading')} of other meters ({kinds}). Life is "
                f"measured in {unit}; `life_unit` and `meter_name` choose the meter."
            )
            found.warnings.append(
                warning_at_first_row("meter_other", message, fleet, rows, left_out)
            )
        meaning = rules.meter_readings or _likelier_meaning(own, fleet, files, found)
        parts.append(
            (own if meaning == "cumulative" else _added_up(own, meaning))[readings.columns]
        )
    return pl.concat(parts)


def _in_unit(readings: pl.DataFrame, fleet: str, wanted: str) -> pl.DataFrame:
    """Those that can be in the `wanted` unit, converted. One that states no unit is in it."""
    # Beside known units, an unknown word is a unit too. Alone it may be a depot, headed "Unit".
    if readings.drop_nulls(["unit", "meter_unit"]).height:
        readings = readings.with_columns(pl.col("unit").fill_null(pl.col("meter_unit")))
    units = readings["unit"].drop_nulls().unique()
    factors = {unit: conversion(unit, wanted) for unit in units}
    factor = pl.col("unit").replace_strict(factors, default=1.0, return_dtype=pl.Float64)
    usable = readings.with_columns(_METER * factor).drop_nulls("meter")
    if usable.is_empty():
        raise InputError(
            f"The readings in {examples(readings['file'].drop_nulls())} are in "
            f'{in_quotes(units.sort())}, but the fleet "{fleet}" has `life_unit = "{wanted}"`. '
            "Convert them, or correct the unit."
        )
    return usable


def _of_one_meter(
    readings: pl.DataFrame, fleet: str, chosen: str | None, files: pl.DataFrame, found: Findings
) -> pl.DataFrame:
    """Without the meters that stand beside a better one on some asset.

    The best is the `chosen` one, then one that states its unit, then one with a usual name such
    as Odometer, then the one that is read most.
    """
    named = readings.drop_nulls("meter_name")
    meters = named.group_by("meter_name").agg(pl.len(), has_unit=pl.col("unit").count() > 0)
    has_unit = dict(meters["meter_name", "has_unit"].rows())
    names = meters.sort("len", _NAME, descending=[True, False])["meter_name"].to_list()
    names.sort(key=lambda name: (has_unit[name], simplify(name) in METER.headers), reverse=True)
    names.sort(key=lambda name: simplify(name) != simplify(chosen or ""))
    rank = _NAME.cast(pl.Enum(names)).to_physical()
    shared = named.filter(_NAME.n_unique().over("asset") > 1)
    beaten = shared.filter(rank > rank.min().over("asset"))["meter_name"].unique().to_list()
    rivals = [name for name in names if name in shared["meter_name"]]
    rivals = [name for name in rivals if has_unit[name] == has_unit[rivals[0]]]
    if len(rivals) > 1 and simplify(chosen or "") != simplify(names[0]):
        file, column = origin_of(files, shared["load_id"].sort()[0], "meter_name")
        question = Ambiguity(
            code="which_meter",
            question=f"Some assets have several meters: {in_quotes(rivals)}. Which of them shows "
            "how much an asset has been used?",
            answers=tuple(
                Answer(meaning=f'life by "{name}"', settings={"meter_name": name})
                for name in rivals
            ),
            file=file,
            column=column,
            fleet=fleet,
        )
        found.ambiguities.append(question)
    return readings.filter(~_NAME.is_in(beaten).fill_null(False))


# A true meter falls only at a slip or a reset, and amounts for each period fall about half the
# time. From the first share of falls the run asks, and from the second it adds them up meanwhile.
_FALLS_TO_ASK, _FALLS_OF_AMOUNTS = 0.2, 1 / 3
_FEWEST_FALLS = 4
_MEANINGS: dict[MeterReadings, str] = {
    "cumulative": "a running total, like an odometer's",
    "since_last": "the use in the period that ends on each date",
    "until_next": "the use in the period that begins on each date",
}


def _likelier_meaning(
    readings: pl.DataFrame, fleet: str, files: pl.DataFrame, found: Findings
) -> MeterReadings:
    """Whether the readings are totals or amounts, with a question if that is in doubt."""
    rise = pl.col("rise")
    steps = (
        readings.filter(~pl.col("on_order"))
        .sort("asset", "at", "meter")
        .with_columns(rise=_METER.diff().over("asset"))
        # A meter stands still while its asset does, but not on every asset all the time.
        .filter((rise != 0) | ((rise == 0) & (rise == 0).all()))
    )
    falls = steps.filter(rise <= 0)
    if falls.height < max(2, _FALLS_TO_ASK * steps.height):
        return "cumulative"
    are_amounts = falls.height >= max(_FEWEST_FALLS, _FALLS_OF_AMOUNTS * steps.height)
    meanings = sorted(_MEANINGS, key=lambda name: (name == "cumulative") == are_amounts)
    first = falls.row(0, named=True)
    before, after = (figure(first["meter"] - x, 7) for x in (first["rise"], 0))
    file, column = origin_of(files, first["load_id"], "meter")
    question = Ambiguity(
        code="meter_readings",
        question=f"The meter readings often fail to rise: {first['asset']} shows {before}, and "
        f"then {after}. Is each a running total, or the use in one period?",
        answers=tuple(
            Answer(meaning=_MEANINGS[name], settings={"meter_readings": name}) for name in meanings
        ),
        file=file,
        column=column,
        fleet=fleet,
    )
    found.ambiguities.append(question)
    return meanings[0]


# Amounts do not show what the meter stood at. A start from 0 would say that the asset was new.
_UNKNOWN_START = 1e9


def _added_up(readings: pl.DataFrame, meaning: MeterReadings) -> pl.DataFrame:
    """Amounts as running totals. The period beyond an asset's dates is as long as its neighbour.

    Readings on work orders are totals from another start, so they serve only the other assets.
    """
    on_orders, amounts = readings.filter("on_order"), readings.filter(~pl.col("on_order"))
    amounts = (
        amounts.sort("asset", "at", "load_id", "sheet", "row_number")
        .group_by("asset", "at", maintain_order=True)
        .agg(pl.exclude("meter").first(), _METER.sum())
    )
    step = 1 if meaning == "since_last" else -1
    other_end = pl.coalesce(_AT.shift(step), _AT + _AT.diff(-step)).over("asset")
    periods = amounts.with_columns(other_end=other_end).drop_nulls("other_end")
    begins = periods.unique("asset", keep="first").with_columns(
        at=pl.min_horizontal(_AT, "other_end"), meter=_UNKNOWN_START
    )
    ends = periods.with_columns(
        at=pl.max_horizontal(_AT, "other_end"),
        meter=_METER.cum_sum().over("asset") + _UNKNOWN_START,
    )
    return pl.concat([on_orders.join(periods, "asset", "anti"), begins, ends], how="diagonal")
