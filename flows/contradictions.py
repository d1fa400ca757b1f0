"""Keep figures that contradict each other from being published."""

from fleetlife.schemas.errors import OUR_FAULT, FleetlifeError
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.frames import warnings_frame
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.consistency import HOURS, Breach, find_breaches
from fleetlife.warehouse.database import quoted


def withhold_contradictions(build: Build) -> None:
    """Blank each figure that breaks a rule, with a warning, so that the others still go out.

    Hours that do not add up fail the run instead, since every figure rests on them.
    """
    breaches = find_breaches(build.warehouse)
    for breach in breaches:
        if breach.rule.columns == HOURS:
            raise FleetlifeError(
                f"{breach.fleet}: {_found(breach)}, so nothing is published. {OUR_FAULT}"
            )
    for rule in dict.fromkeys(breach.rule for breach in breaches):
        names = map(quoted, rule.columns)
        blanked = ", ".join(f"if({rule.is_broken}, NULL, {name}) AS {name}" for name in names)
        sql = f"SELECT * REPLACE ({blanked}) FROM {rule.table.name}"
        build.save(rule.table, build.warehouse.query(sql))
    build.add(WARNINGS, warnings_frame(map(_warning, breaches)))


def _warning(breach: Breach) -> RunWarning:
    message = f"{_found(breach)}, so those figures are withheld. {OUR_FAULT}"
    return RunWarning("figures_contradict", message, breach.fleet, count=breach.rows)


def _found(breach: Breach) -> str:
    return f"In {breach.rows:,} of the rows of `{breach.rule.table.name}`, {breach.rule.fault}"
