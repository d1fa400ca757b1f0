"""The step that runs the analyses of all fleets together, on every night."""

from fleetlife.schemas.tables.catalogue import ACCOUNT_ALERTS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, Alert
from fleetlife.transforms.analyses.alerts import ALERTING
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.stock import STOCKING
from fleetlife.transforms.analyses.overview import OVERALL
from fleetlife.transforms.analyses.priorities import PRIORITISING
from fleetlife.transforms.analyses.systems.nightly import DIAGNOSIS, REDUNDANT_SYSTEMS
from fleetlife.transforms.consistency import withhold_contradictions
from fleetlife.transforms.frames import alerts_frame, conform, warnings_frame
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.spellings import find_twins, twin_warnings

WORKSPACE_ANALYSES = (REDUNDANT_SYSTEMS, DIAGNOSIS, STOCKING, PRIORITISING, ALERTING, OVERALL)


def analyse_workspace(build: Build, alerts: list[Alert]) -> None:
    """Assessing systems and trees, and checking for alerts

    `alerts` are those of the accounts.
    """
    select, settings = build.warehouse.select, build.settings.without_addresses()
    for analysis in WORKSPACE_ANALYSES:
        current = {ACCOUNT_ALERTS: alerts_frame(alerts)}
        for each in analysis.selections:
            if each.table not in current:
                rows = select(each.table, each.columns, each.where)
                current[each.table] = conform(rows, each.table) if each.columns == "*" else rows
        previous = {table: conform(select(table), table) for table in analysis.recalls}
        written = analysis.compute(Inputs(current, previous, settings, build.run_id, build.now))
        checked, warnings = withhold_contradictions(written)
        build.add(WARNINGS, warnings_frame(warnings))
        for table in analysis.writes:
            (build.add if table is WARNINGS else build.save)(table, checked[table])
    build.add(WARNINGS, warnings_frame(list(twin_warnings(find_twins(build.warehouse)))))
