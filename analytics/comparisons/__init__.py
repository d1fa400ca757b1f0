"""Failure rates of groups of assets, compared with other things held equal."""
