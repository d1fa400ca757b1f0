"""Spare a process of our own the seconds that Python spends searching imports for garbage."""

import atexit
import gc
from functools import cache

# New objects between searches; Python's default is 700 to 2,000. Imports make millions.
_THRESHOLD = 200_000


@cache
def collect_seldom() -> None:
    """Search for reference cycles less often, and not at all on the way out."""
    gc.set_threshold(_THRESHOLD)
    atexit.register(gc.freeze)
