"""The exact method beside RePyability's FaultTree, on the 400-part reference system.

Needs the `bench` extra. Times are CPU seconds from the description to Q, building included.
"""

import math
import sys
import time
from collections.abc import Callable

from repyability import FaultTree

from fleetlife.analytics.systems.exact import build_diagram
from fleetlife.analytics.systems.expressions import parse_structure

PARTS, TARGET, RUNS = 400, 10, 5
REFERENCE = 7.106134630435e-12
NAMES = [f"x{i}" for i in range(PARTS)]
Q = [1e-5 * (1 + 9 * i / (PARTS - 1)) for i in range(PARTS)]


def ours() -> float:
    fails = "atleast(5, x0..x199) or atleast(5, x200..x399) or atleast(7, x*)"
    return float(build_diagram(parse_structure(fails, NAMES, fails=True)).failure_probability(Q))


def theirs() -> float:
    gates = {
        "top": ("or", ["left", "right", "whole"]),
        "left": ("vote", 5, NAMES[:200]),
        "right": ("vote", 5, NAMES[200:]),
        "whole": ("vote", 7, NAMES),
    }
    return float(FaultTree(gates, dict(zip(NAMES, Q, strict=True))).top_event_probability())


def best_time(method: Callable[[], float]) -> float:
    times = []
    for _ in range(RUNS):
        start = time.process_time()
        failure = method()
        times.append(time.process_time() - start)
        if not math.isclose(failure, REFERENCE, rel_tol=1e-10):
            sys.exit(f"{method.__name__} gave {failure}, not {REFERENCE}.")
    return min(times)


def main() -> None:
    own, peer = best_time(ours), best_time(theirs)
    print(f"fleetlife {own:.3g} s, RePyability {peer:.3g} s: {peer / own:.1f}× (target {TARGET}×)")
    sys.exit(peer / own < TARGET)


if __name__ == "__main__":
    main()
