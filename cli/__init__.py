"""The `fleetlife` command: arguments, progress and messages."""
