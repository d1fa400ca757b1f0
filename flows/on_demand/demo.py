"""Write the demo's logs apart from real data, and set its truth beside what a run found."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from fleetlife.demo.files import simulate_demo, write_demo
from fleetlife.demo.fleets import MAKES, FleetTruth, cheapest_age
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.workspace import Workspace


def prepare_demo(workspace: Path, today: date) -> Path:
    """Write the demo inside its workspace, and return the path of its settings."""
    folder = workspace / "simulated"
    if Workspace(workspace).database.exists() and not folder.is_dir():
        raise WorkspaceError(
            f"{workspace} holds real data, and the demo's is simulated. "
            "Give the demo a workspace of its own with -w."
        )
    return write_demo(folder, today)


class Recovered(NamedTuple):
    """One true figure and the run's estimate, with its bounds if it has any."""

    fleet: str
    figure: str
    true: float
    found: float | None = None
    lower: float | None = None
    upper: float | None = None

    def rounded(self) -> tuple[str | float | None, ...]:
        """Totals are exact; an estimate keeps three digits."""
        if self.lower is None:
            return self
        return (*self[:2], *(each and float(f"{each:.3g}") for each in self[2:]))


def recovered(workspace: Path, today: date) -> list[Recovered]:
    """For a workspace that holds a run on the demo of `today`."""
    with Workspace(workspace).read() as warehouse:
        truths = simulate_demo(today).truth.values()
        return [row for truth in truths for row in _of_fleet(truth, warehouse)]


def _of_fleet(truth: FleetTruth, warehouse: Warehouse) -> Iterator[Recovered]:
    spec = truth.story

    def beside(figure: str, true: float, columns: str, table: str, where: str = "") -> Recovered:
        sql = f"SELECT {columns} FROM {table} WHERE fleet = ? {where and 'AND'} {where}"
        found = warehouse.query(sql, [spec.fleet]).rows()
        return Recovered(spec.fleet, figure, true, *(found[0] if found else ()))

    yield beside("Failures", truth.failures, "failures", "fleet_summary")
    yield beside("Corrective cost", truth.corrective_cost, "corrective_cost", "fleet_summary")
    if truth.planned_cost:
        yield beside("Planned cost", truth.planned_cost, "planned_cost", "fleet_summary")
    if spec.life_shape != 1:
        yield beside("Weibull shape", spec.life_shape, _bounded("shape"), "fleet_summary")
    if spec.replacement_costs and spec.replace_at_hours:
        table = "replacement_ages"
        yield beside("Overhaul age in use, h", spec.replace_at_hours, "interval_in_use", table)
        yield beside("Cheapest overhaul age, h", cheapest_age(spec), _bounded("age"), table)
    ratio = _bounded("rate_ratio")
    if spec.worse_make_factor != 1:
        figure, where = f"{MAKES[1]}, rate ratio", f"value = '{MAKES[1]}'"
        yield beside(figure, spec.worse_make_factor, ratio, "comparisons", where)
    if spec.fix:
        yield beside(f"{spec.fix.name}, rate ratio", spec.fix.ratio, ratio, "changes")
    if spec.bad_actors:
        yield beside("Bad actors", spec.bad_actors, "count(*)", "bad_actors", "is_bad_actor")


def _bounded(column: str) -> str:
    return f"{column}, {column}_lower, {column}_upper"
