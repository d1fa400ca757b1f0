"""From the current records of every file to the accounts' input: states paired, facts corrected."""
