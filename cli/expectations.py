"""`fleetlife expectations`."""

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE
from fleetlife.cli.output import say


def expectations(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
) -> None:
    """Export the expectation suites, and build Data Docs from the last run's results."""
    from fleetlife.flows.on_demand.data_docs import export_expectations
    from fleetlife.warehouse.workspace import Workspace

    suites, index = export_expectations(Workspace(workspace))
    say(f"Suites: {suites}\nData Docs: {index}", stderr=False)
    say("When opened, these pages fetch scripts, styles and a logo from the internet.", "yellow")
