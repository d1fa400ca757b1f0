"""Every warehouse table, each column defined once with its type, unit and meaning."""
