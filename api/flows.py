"""The public Prefect flow. It stands apart, so that `fleetlife.api` does not import Prefect."""

from fleetlife.flows.scheduling.orchestration import nightly

__all__ = ["nightly"]
