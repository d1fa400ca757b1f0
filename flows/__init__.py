"""The order of the steps, and their orchestration by Prefect."""
