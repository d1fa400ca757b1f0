"""Build in a copy of the warehouse, then publish it in one step.

A reader of the published file would block a writer, and a failed run must change nothing.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.catalogue import WITH_HISTORY
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.atomic import move_each_into_place, move_into_place
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.history import record_history
from fleetlife.warehouse.layout import apply_layout, write_blank
from fleetlife.warehouse.migrations import migrate
from fleetlife.warehouse.notices import record_stale_outputs
from fleetlife.warehouse.run_lock import UnpublishedRun, holding_run_lock, utc_now
from fleetlife.warehouse.workspace import (
    Workspace,
    asset_folder,
    closing_report,
    settings_of_last_run,
)

_SCRATCH = "scratch"


@dataclass(frozen=True)
class Build:
    """One run's private copy of the warehouse. `now` is when the run began, in naive UTC."""

    workspace: Workspace
    warehouse: Warehouse
    settings: Settings
    run_id: int
    now: datetime
    # The names of the result tables whose rows this run has changed, and of those that it has
    # worked out or found still to stand. `history` shows only the latter for it.
    changed: set[str] = field(default_factory=set, init=False)
    renewed: set[str] = field(default_factory=set, init=False)

    @property
    def scratch(self) -> Path:
        """A folder for files that are never published. It goes with the copy."""
        return self.warehouse.folder / _SCRATCH

    def save(self, table: Table, frame: pl.DataFrame) -> None:
        """Make `frame` this run's version of a result table."""
        self.warehouse.replace(table, frame)
        self.changed.add(table.name)
        self.renewed.add(table.name)

    def add(self, table: Table, frame: pl.DataFrame) -> None:
        """Add rows to a result table that this run has already saved."""
        self.warehouse.append("main", table, frame)

    def staged(self, output: Path) -> Path:
        """Where to write a file that `publish` will move to `output`."""
        path = self.workspace.staging / output.relative_to(self.workspace.root)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def publish(self) -> None:
        """Add the results to `history`. Move the database into place, then the other files."""
        names = [table.name for table in WITH_HISTORY]
        changed = {name: f"main.{name}" for name in names if name in self.changed}
        record_history(self.warehouse, self.run_id, changed, sorted(self.renewed & {*names}))
        self.warehouse.execute(
            "UPDATE runs SET finished_at = ? WHERE run_id = ?", [utc_now(), self.run_id]
        )
        database = self.staged(self.workspace.database)
        move_into_place(self.warehouse.close_into_file(), database)
        staging = self.workspace.staging
        # The log of a program that wrote to the old file must not be replayed into the new.
        self.workspace.database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
        with self._closing_report_in_place():
            move_into_place(database, self.workspace.database)
        # Pages go last, so that none is in place before the files that it loads.
        paths = sorted(_outputs(staging), key=lambda path: (path.suffix == ".html", path))
        targets = {p: self.workspace.root / p.relative_to(staging) for p in paths}
        record_stale_outputs(self.workspace, move_each_into_place(targets), self.run_id, self.now)

    @contextmanager
    def _closing_report_in_place(self) -> Iterator[None]:
        """No later run can make a closing's report again, so that goes before the database."""
        reports, staged = self.workspace.reports, self.staged(self.workspace.reports)
        pages = list(staged.glob(closing_report("*", self.run_id)))
        assets = list(staged.glob(f"{asset_folder(self.run_id)}/*")) if pages else []
        for path in assets + pages:
            move_into_place(path, reports / path.relative_to(staged))
        try:
            yield
        except Exception:
            for page in pages:
                (reports / page.name).unlink()
            raise


@contextmanager
def building(
    workspace: Workspace,
    settings: Settings,
    now: datetime | None,
    kind: str = "nightly",
    wait_seconds: float = 0,
) -> Iterator[Build]:
    """Hold the workspace for one run. If the run fails, only the journal changes."""
    with (
        holding_run_lock(workspace, now, wait_seconds) as (this, failed),
        _copy(workspace, workspace.staging) as warehouse,
    ):
        build = Build(workspace, warehouse, settings, this.run_id, this.started_at)
        _record_runs(build, kind, failed)
        yield build


@contextmanager
def scratch_build(workspace: Workspace) -> Iterator[Build]:
    """The last run again, in a temporary copy that is not to be published. It takes no lock."""
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        _copy(workspace, Path(folder, "copy")) as warehouse,
    ):
        [(run_id, now)] = warehouse.rows(
            "SELECT run_id, started_at FROM runs ORDER BY run_id DESC LIMIT 1"
        )
        yield Build(workspace, warehouse, settings_of_last_run(workspace), run_id, now)


@contextmanager
def _copy(workspace: Workspace, folder: Path) -> Iterator[Warehouse]:
    """A migrated, writable copy of the warehouse in `folder`, which is removed afterwards."""
    shutil.rmtree(folder, ignore_errors=True)
    # Windows keeps a folder that Explorer or OneDrive holds, which does no harm. A file that stays
    # would be published, so that must fail the run.
    folder.mkdir(exist_ok=True)
    for left in _outputs(folder):
        left.unlink()
    copy = folder / workspace.database.name
    try:
        if is_new := not workspace.database.exists():
            write_blank(copy)
        else:
            shutil.copyfile(workspace.database, copy)
        with Warehouse(copy, read_only=False) as warehouse:
            if not is_new:
                migrate(warehouse)
                apply_layout(warehouse)
            yield warehouse
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _outputs(staging: Path) -> list[Path]:
    scratch = staging / _SCRATCH
    return [path for path in staging.rglob("*") if path.is_file() and scratch not in path.parents]


def _record_runs(build: Build, kind: str, failed: list[UnpublishedRun]) -> None:
    """Add this run to `runs`, after the `failed` ones that only the journal knew of."""
    for run in failed:
        # One that failed after it had published is there already, and its results stand.
        update = "UPDATE runs SET error = ? WHERE run_id = ?"
        if build.warehouse.rows(update, [run.error, run.run_id]) != [(0,)]:
            continue
        build.warehouse.execute(
            "INSERT INTO runs (run_id, status, started_at, finished_at, error) "
            "VALUES (?, 'failed', ?, ?, ?)",
            [run.run_id, run.started_at, run.finished_at, run.error],
        )
    build.warehouse.execute(
        "UPDATE runs SET status = 'incomplete' WHERE status = 'ok' AND error IS NOT NULL"
    )
    settings = build.settings
    # The copy is published only if the run succeeds, so its row can say so already.
    build.warehouse.execute(
        "INSERT INTO runs (run_id, status, kind, started_at, version, timezone, confidence, "
        "settings, settings_folder) VALUES (?, 'ok', ?, ?, ?, ?, ?, ?, ?)",
        [
            build.run_id,
            kind,
            build.now,
            version("fleetlife"),
            settings.timezone,
            settings.confidence,
            settings.model_dump_json(exclude_unset=True),
            str(settings.folder),
        ],
    )
