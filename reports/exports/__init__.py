"""The files that dashboards and spreadsheets read."""
