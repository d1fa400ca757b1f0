"""How well and how fast orders get their components from their text.

    python -m benchmarks.codes [PUBLIC_DATA_FOLDER] [ORDERS]

The first part needs the public excavator orders. The second times the coding step alone, on
simulated orders: the first night, a night with a thousandth more, and a half-coded log.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from fleetlife.flows.steps.coding import code_texts
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import OUTAGES
from fleetlife.schemas.tables.catalogue import STORED_RECORDS
from fleetlife.transforms.normalize.shapes.common import completed
from fleetlife.warehouse.build import building
from fleetlife.warehouse.workspace import Workspace
from tests.support import excavator_codes

_VERBS = ("replace", "C/O", "repair", "check", "adjust", "", "", "")
_SIDES = ("LH", "R/H", "rear", "", "", "", "")
_SYMPTOMS = ("leaking", "cracked", "not working", "worn", "noisy", "", "", "")


def simulated_orders(count: int, rng: np.random.Generator) -> pl.DataFrame:
    """Texts on 40 systems and 1,500 parts of Zipf frequencies, with slips and ticket numbers."""

    def some(words: list[str], zipf: float = 0) -> pl.Series:
        weights = 1 / np.arange(1, len(words) + 1) ** zipf
        return pl.Series(words)[rng.choice(len(words), count, p=weights / weights.sum())]

    syllables = [a + b for a in "bcdfgklmnprstv" for b in "aeiou"]
    nouns = ["".join(rng.choice(syllables, rng.integers(2, 5))) for _ in range(1540)]
    system, part = some(nouns[:40], 1), some(nouns[40:], 1)
    typed = part.zip_with(pl.Series(rng.random(count) > 0.03), part.str.head(-1) + some(syllables))
    tickets = pl.Series(rng.integers(10**6, size=count)).cast(pl.String)
    ticket = tickets.set(pl.Series(rng.random(count) > 0.2), "")
    words = (some([*_VERBS]), some([*_SIDES]), system, typed, some([*_SYMPTOMS]), ticket)
    text = pl.concat_str(map(pl.lit, words), separator=" ").str.strip_chars()
    return pl.select(
        description=text, component=system, asset=pl.lit("A"), kind=pl.lit("corrective")
    )


def seconds_to_code(nights: list[pl.DataFrame]) -> list[float]:
    """The processor's seconds for the coding step, after each night's orders are stored."""
    table, times = STORED_RECORDS[OUTAGES.name], []
    with (
        tempfile.TemporaryDirectory() as folder,
        building(Workspace(Path(folder)), Settings().in_folder(Path(folder)), None) as build,
    ):
        for number, orders in enumerate(nights):
            build.warehouse.execute(
                "INSERT INTO loads (load_id, source, status, shape) "
                f"VALUES ({number}, '{number}', 'current', 'outages')"
            )
            stored = orders.with_row_index("row_number").with_columns(
                load_id=number, passes_where=True
            )
            build.warehouse.append("store", table, completed(stored, table))
            began = time.process_time()
            code_texts(build, "")
            times.append(round(time.process_time() - began, 1))
    return times


def main(public_data: str = "../shared/data", count: str = "1000000") -> None:
    if Path(public_data).is_dir():
        orders = excavator_codes.orders(Path(public_data))
        print("Mined:", excavator_codes.mining_figures(orders))
        for label in ("truth", "location"):
            for seed in range(3):
                figures = excavator_codes.learning_figures(orders, label, seed)
                print(f"Learned, by {label}:", {k: round(float(x), 3) for k, x in figures.items()})
    size, rng = int(count), np.random.default_rng(0)
    orders = simulated_orders(size + size // 1000, rng)
    print(f"{size:,} orders, with {orders['description'].n_unique():,} distinct texts")
    uncoded = orders.drop("component")
    print("First and next night, s:", seconds_to_code([uncoded[:size], uncoded[size:]]))
    half = orders.with_columns(pl.when(pl.int_range(pl.len()) % 2 == 0).then("component"))
    print("Half coded, s:", seconds_to_code([half[:size], half[size:]]))


if __name__ == "__main__":
    main(*sys.argv[1:])
