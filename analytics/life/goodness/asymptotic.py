"""The statistics' null law for many failures, drawn without simulating or refitting any lives.

The exposures between failures, summed in blocks, tend to independent normals. Fitting the law
takes from them their projection on its scores, which are the slopes of the log hazard in the
parameters (Durbin's limit). What is left is built up into the empirical process.
"""

from collections.abc import Sequence

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.goodness.statistics import MOST_CELLS, cumulative_hazards
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample

# From this many failures on, the limit is as good as a bootstrap.
MANY_FAILURES = 30

# More blocks would follow the limit more closely, at a cost in time.
_BLOCKS = 5 * MOST_CELLS
_FAILURES_IN_A_BLOCK = 4
_SHIFT = 1e-4  # the step of finite differences
# Siegmund's constant: by how many steps' deviations a random walk misses the peak of its path.
_OVERSHOOT = 0.5826

_SHARE = np.arange(1, _BLOCKS + 1) / _BLOCKS
_LEFT = 1 - _SHARE
# From each block's standard normal to a Brownian bridge at the end of each block.
_BRIDGE = np.zeros((_BLOCKS, _BLOCKS))
_BRIDGE[:-1] = np.triu(_LEFT / np.sqrt(_BLOCKS * _LEFT * (_LEFT + 1 / _BLOCKS))[:-1, None])
_AREA_WEIGHT = np.append(1 / (_BLOCKS * _SHARE * _LEFT)[:-1], 0)


def fitted_directions(sample: Sample, law: Law) -> Floats:
    """By group, block and parameter: V, such that z − zVVᵀ is what a fit leaves of normals z."""
    size = _BLOCKS * _FAILURES_IN_A_BLOCK
    before = np.cumsum(sample.failures) - sample.failures
    places = before[:, None] + (np.arange(size) + 0.5) / size * sample.failures[:, None]
    rows = sample.rows(np.searchsorted(np.cumsum(sample.count * sample.failed), places.ravel()))
    # An exact failure's hazard is that of a very short interval.
    with np.errstate(all="ignore"):
        # Steps must stay short beside the spread of tightly grouped lives.
        step = _SHIFT * np.fmin(1, 20 * np.log(law.age_at(2.0) / law.age_at(0.5)))
    upper = np.maximum(rows.upper, rows.lower * (1 + step[rows.group]))

    def hazards(logs: Floats) -> tuple[Floats, Floats]:
        each = law.from_logs(logs).take(rows.group)
        early, late = (cumulative_hazards(each, age, rows.age_known) for age in (rows.lower, upper))
        return early, np.log(late - early)

    with np.errstate(all="ignore"):
        logs = law.logs()
        cumulative, base = hazards(logs)
        slopes = [hazards(logs + step[:, None] * axis)[1] - base for axis in np.eye(logs.shape[1])]
        order = np.argsort((cumulative + np.exp(base) / 2).reshape(-1, size), axis=1, kind="stable")
    scores = np.nan_to_num(np.stack(slopes, axis=1), posinf=0, neginf=0)
    scores = np.take_along_axis(scores.reshape(sample.groups, size, -1), order[..., None], axis=1)
    unit = np.linalg.qr(scores)[0].reshape(sample.groups, _BLOCKS, _FAILURES_IN_A_BLOCK, -1)
    axes, seen, _ = np.linalg.svd(unit.sum(axis=2) / _FAILURES_IN_A_BLOCK**0.5, full_matrices=False)
    return np.asarray(axes * np.sqrt(1 - np.sqrt(np.maximum(1 - seen**2, 0)))[:, None])


def of_limit(
    directions: Floats, cells: Indices, generators: Sequence[np.random.Generator], replicates: int
) -> Floats:
    """Draws of D√r, A² and χ² from their limit (Durbin 1973), as (groups, replicates, tests).

    `directions` comes from `fitted_directions`, and `cells` gives each group's cells for χ².
    """
    normals = np.stack([each.standard_normal((replicates, _BLOCKS)) for each in generators])
    bridge = (normals - normals @ directions @ directions.mT) @ _BRIDGE
    distance = np.abs(bridge).max(axis=2) + _OVERSHOOT / _BLOCKS**0.5
    area = bridge**2 @ _AREA_WEIGHT + 1 / _BLOCKS
    # Cells end where blocks do; those beyond a group's last are empty.
    ends = np.minimum(np.arange(1, MOST_CELLS + 1) * _BLOCKS // cells[:, None], _BLOCKS)[:, None]
    excess = np.diff(np.take_along_axis(bridge, ends - 1, axis=2), prepend=0)
    pearson = (excess**2 * _BLOCKS / np.maximum(np.diff(ends, prepend=0), 1)).sum(axis=2)
    return np.stack([distance, area, pearson], axis=2)
