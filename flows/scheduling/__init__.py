"""The run under Prefect: flows, schedules and the local server."""
