"""Groups taken a few at a time, with their rows in a fixed order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.sample import Sample


def batches(groups: Indices, rows: Floats, most_rows: int) -> Iterator[Indices]:
    """Groups of like size, a few at a time, so that padding them wastes little."""
    groups = groups[np.argsort(rows[groups], kind="stable")]
    kind, so_far = np.log2(rows[groups]).astype(int), np.cumsum(rows[groups]) // most_rows
    if len(groups):
        yield from np.split(groups, np.flatnonzero(np.diff(kind) + np.diff(so_far)) + 1)


def in_fixed_order(sample: Sample, groups: Indices) -> Sample:
    """The groups, numbered afresh, with their rows in an order that no shuffle or unit alters."""
    spans = [slice(*sample.starts[group : group + 2]) for group in groups]
    index = np.concatenate(
        [span.start + np.argsort(_sort_key(sample, span), kind="stable") for span in spans]
    )
    sizes = [span.stop - span.start for span in spans]
    labels = np.repeat(np.arange(len(groups)), sizes)
    return replace(sample.rows(index), groups=len(groups), group=labels)


def _sort_key(sample: Sample, rows: slice) -> Floats:
    """One number for each kind of row: sorting on it is far quicker than on every column."""
    lower, upper, limit = sample.lower[rows], sample.upper[rows], sample.limit[rows]
    failed = np.isfinite(upper)
    rest = np.where(failed, upper, 0) / np.pi + sample.entry[rows] / np.e
    key = lower + 1e-4 * (rest + np.where(np.isfinite(limit), limit, 0) * 7**0.5)
    return key + 2 * key.max() * (failed + 2.0 * sample.age_known[rows])
