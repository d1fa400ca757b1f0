"""How well the forecasts do in backtests, on simulated fleets and on public logs.

python -m benchmarks.forecast_skill [DATA_FOLDER]

The folder holds one folder for each public log; it defaults to FLEETLIFE_PUBLIC_DATA.
"""

import os
import sys
import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from fleetlife.flows import stored_accounts
from fleetlife.flows.request import RunRequest
from fleetlife.flows.steps.fleets import work_on_fleets
from fleetlife.flows.steps.load import load_and_validate
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.backtests import backtest_fleets, summarise
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.warehouse.build import building
from fleetlife.warehouse.workspace import Workspace
from tests.transforms.analyses.forecast.backtest.simulated import KINDS, accounts_of, simulated_log

EXAMPLES = Path(__file__).parents[1] / "examples"
# Each log, and a line to put before its example's settings.
LOGS = (
    ("lanl-hpc", ""),
    ("cincinnati-fleet", ""),
    ("gpu-servers", ""),
    ("chillers", ""),
    # One stray record lies 378 days after the rest, and a forecast of that gap proves nothing.
    ("excavators", "as_of = 2011-12-01\n"),
)
SHIFTS = (0, 6, 12, 18, 24)
LARGE_FLEET_FAILURES = 300


def show(name: str, backtests: pl.DataFrame) -> None:
    """Coverage, the ratio of the total losses, and the mean of the fleets' own ratios."""
    rows, keys = backtests.filter(pl.col("horizon_days") <= 90), ("metric", "horizon_days")
    by_fleet = summarise(rows, "fleet", *keys).filter(pl.col("baseline_pinball_loss") > 0)
    for row in summarise(rows, *keys).iter_rows(named=True):
        ratios = by_fleet.filter(**{key: row[key] for key in keys})["loss_ratio"]
        print(
            f"{name:<42}{row['metric']:<11}{row['horizon_days']:>3} d {len(ratios):>4} fleets  "
            f"covers {row['coverage']:.1%} (baseline {row['baseline_coverage']:.0%})  "
            f"loss ratio {row['loss_ratio']:.3f} pooled, {ratios.mean():.3f} by fleet"
        )


def public_accounts(data: Path, first_line: str) -> tuple[Accounts, Settings]:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for path in data.iterdir():
            if path.suffix != ".toml":
                (folder / path.name).symlink_to(path.resolve())
        config = folder / "fleetlife.toml"
        example = EXAMPLES / data.name / config.name
        plain = '[[source]]\npath = "*.csv"\n'
        config.write_text(first_line + (example.read_text() if example.exists() else plain))
        request = RunRequest(workspace=folder / "workspace", config=config)
        with building(
            Workspace(request.workspace), request.settings(), datetime(2030, 1, 1)
        ) as build:
            load_and_validate(build, request)
            work_on_fleets(build, depth=Depth.ACCOUNTS)
            fleets = build.warehouse.select(FLEET_SUMMARY)
            return stored_accounts.accounts_of(build.warehouse, fleets), build.settings


def public_logs(data: Path) -> None:
    for name, first_line in LOGS:
        accounts, settings = public_accounts(data / name, first_line)
        large = accounts.fleets.filter(pl.col("failures") >= LARGE_FLEET_FAILURES)
        accounts = replace(accounts, fleets=large)
        models = model_fleets(accounts, settings.model_copy(update={"most_modes": 0}))
        runs = [backtest_fleets(accounts, settings, shift, models=models) for shift in SHIFTS]
        show(name, pl.concat(run.backtests for run in runs))


def simulated_fleets() -> None:
    for kind in KINDS:
        log = simulated_log(kind, fleets=25, seed=10_000, assets=1000 if kind == "cohort" else 100)
        show(f"simulated {kind}", backtest_fleets(*accounts_of(*log)).backtests)


def speed() -> None:
    log = simulated_log("steady", fleets=200, gap=29)
    start = time.process_time()
    accounts, settings = accounts_of(*log)
    accounted = time.process_time()
    backtest_fleets(accounts, settings)
    seconds = time.process_time() - accounted
    print(
        f"{accounts.fleets['failures'].sum():,} failures in 200 fleets: {seconds:.1f} s of CPU, "
        f"{seconds / (accounted - start):.1f} times that of the accounts"
    )


if __name__ == "__main__":
    speed()
    simulated_fleets()
    if folder := next(iter(sys.argv[1:]), os.environ.get("FLEETLIFE_PUBLIC_DATA")):
        public_logs(Path(folder))
