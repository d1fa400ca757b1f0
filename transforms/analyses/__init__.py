"""The analyses of the accounts, one to a folder."""
