"""Tell people of alerts, failed runs and the night's results, at the addresses that they name."""
