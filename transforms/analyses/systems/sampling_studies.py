"""Questions about sampling one system: how many trials it takes, and which method is best."""

import time
from dataclasses import asdict

import numpy as np

from fleetlife.analytics.systems.figures import System
from fleetlife.analytics.systems.sampling import METHODS, compare_methods, trials_needed
from fleetlife.transforms.analyses.systems.assessment import EXACT_METHODS, Method, Row


def plan_trials(system: System, method: Method, relative_error: float) -> dict[str, int]:
    """The trials that `relative_error` needs: by the method if it samples, else by each sampler."""
    return {
        name: trials_needed(
            system.structure.works,
            system.chances[0],
            name,
            relative_error,
            rng=np.random.default_rng([method.seed, 1]),
            gamma=method.gamma,
            confidence=method.confidence,
        )
        for name in (METHODS if method.name in EXACT_METHODS else [method.name])
    }


def compare_samplers(system: System, method: Method, exact: float | None) -> list[Row]:
    """Rows of error against CPU time for every sampling method. `exact` is Q, if it is known."""
    rows = compare_methods(
        system.structure.works,
        system.chances[0],
        exact,
        trials=method.trials,
        rng=np.random.default_rng([method.seed, 2]),
        clock=time.process_time,
        confidence=method.confidence,
    )
    return [asdict(row) for row in rows]
