"""The steps of a run. Each reads from the build, calls the transforms, and saves its tables.

The first line of a step's docstring is its label in the progress display and in Prefect.
"""
