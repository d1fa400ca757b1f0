"""Run simulated fleets with one known fault, or none, and compare their priorities with it."""

from dataclasses import replace
from datetime import timedelta
from zlib import crc32

import numpy as np
import polars as pl

from fleetlife.flows.steps.analyses import analyse_workspace
from fleetlife.flows.steps.fleets import work_on_fleets
from fleetlife.flows.steps.load import load_and_validate
from fleetlife.warehouse.build import building
from tests.support.story_fleets import HOURS, SINCE, YEAR, Causes, Part, simulate

FAULTS = ("none", "worse_group", "bad_actor", "rising", "repeat_repairs")
AS_OF = SINCE + timedelta(hours=HOURS)
SETTINGS = f"""
since = {SINCE.isoformat()}
as_of = {AS_OF.isoformat()}
forecast = {{ backtest_origins = 0, replicates = 100, horizon_days = [365] }}
source = [{{ path = "log.csv", shape = "outages" }}, {{ path = "register.csv", shape = "assets" }}]
"""


def faulty_fleet(fault, rng, size=None):
    """A log, a register, and the failures a year that the fault adds.

    `size` runs from 0 to 1: from a fault too small to find to one that is hard to miss.
    """
    size = rng.random() if size is None else size
    assets, rate = 2 * int(rng.integers(10, 25)), rng.uniform(1.5, 3)
    parts = tuple(Part(mode, 1, 2 * YEAR / rate) for mode in ("seal", "motor"))
    causes, extra, stake = Causes(assets, parts), None, 0.0
    if fault == "worse_group":
        causes = replace(causes, better_make=1.15 + 0.65 * size)
        stake = assets / 2 * rate * (1 - 1 / causes.better_make)
    elif fault == "repeat_repairs":
        causes = replace(causes, repeat_share=0.02 + 0.15 * size)
        stake = assets * rate * causes.repeat_share / (1 - causes.repeat_share)
    elif fault == "bad_actor":
        stake = rate * (1 + 4 * size)
        extra = Causes(1, (Part("seal", 1, YEAR / stake),))
    elif fault == "rising":
        extra = Causes(assets, (Part("valve", 1, 2 * YEAR / rate),), step=(YEAR, 1.3 + 1.2 * size))
        stake = assets * rate / 2 * (extra.step[1] - 1)
    log, register = simulate(causes, rng)
    return pl.concat([log, simulate(extra, rng)[0]]) if extra else log, register, stake


def run(project, fleets, settings=""):
    """Analyse logs and registers, given by fleet, and return `priorities`."""
    for place, name in enumerate(("log.csv", "register.csv")):
        frames = (each[place].with_columns(fleet=pl.lit(key)) for key, each in fleets.items())
        named = pl.concat(frames, how="diagonal").with_columns(
            asset=pl.format("{} {}", "fleet", "asset")
        )
        project.write(name, named.write_csv(datetime_format="%Y-%m-%d %H:%M"))
    project.configure(SETTINGS + settings)
    request = project.request()
    with building(project.workspace, request.settings(), AS_OF + timedelta(days=1)) as build:
        done = work_on_fleets(build, load_and_validate(build, request))
        analyse_workspace(build, done.alerts)
        build.publish()
    with project.workspace.read() as warehouse:
        return warehouse.query("FROM priorities ORDER BY rank")


def study(project, fault, seeds):
    """The share of fleets with a priority; and for their top rows, the stakes ÷ the true ones."""
    fleets = {
        f"F{seed}": faulty_fleet(fault, np.random.default_rng([crc32(fault.encode()), seed]))
        for seed in seeds
    }
    top = run(project, fleets).unique("fleet", keep="first")
    true = sum(fleets[fleet][2] for fleet in top["fleet"])
    return {
        "listed": len(top) / len(fleets),
        "right_kind": (top["kind"] == fault).mean(),
        "claimed": top["failures_per_year"].sum() / true if true else None,
    }
