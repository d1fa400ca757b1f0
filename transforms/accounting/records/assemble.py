"""Gather the records of every shape into what the accounts need."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.tables.notices import Notice
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.records.corrections import Corrector
from fleetlife.transforms.accounting.records.life_tables import one_fate_a_row
from fleetlife.transforms.accounting.records.states import pair_states, unpaired_notices


@dataclass(frozen=True)
class Assembly:
    records: Records
    corrections: pl.DataFrame
    closers: pl.DataFrame
    notices: list[Notice]


def assemble(
    by_shape: Mapping[str, pl.DataFrame], files: pl.DataFrame, refused_fleets: tuple[str, ...]
) -> Assembly:
    corrector = Corrector(by_shape["corrections"], files)
    paired = pair_states(corrector.alias(by_shape["states"]))
    logged = corrector.alias(by_shape["outages"])
    outages = pl.concat([logged, paired.records.select(logged.columns)], rechunk=False)
    records = Records(
        outages=corrector.close_and_exclude(outages),
        assets=corrector.alias(by_shape["assets"]),
        meters=corrector.alias(by_shape["meters"]),
        lifetimes=one_fate_a_row(by_shape["lifetimes"]),
        recurrences=corrector.alias(by_shape["recurrences"]).filter(
            (pl.col("count") > 0) | (pl.col("status") == "end")
        ),
        files=files,
        refused_fleets=refused_fleets,
    )
    notices = [*unpaired_notices(paired.unpaired, files), *corrector.notices()]
    return Assembly(records, corrector.trail(), paired.closers, notices)
