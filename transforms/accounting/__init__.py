"""From validated records to outages, lifetimes and indices. `accounts.account` does it all."""
