"""Altair charts of the result tables, for the report and for `--plot`.

Each takes a frame with its table's columns, or the name of a data set that is supplied later.
"""
