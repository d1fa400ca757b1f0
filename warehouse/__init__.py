"""The workspace on disk: the DuckDB file, its migrations and the archive of loaded files."""
