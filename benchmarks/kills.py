"""Kill runs at random moments, and check that nothing is lost. Linux only.

python -m benchmarks.kills [KILLS]
"""

import sys
import tempfile
from pathlib import Path

from tests.support.kills import kill_at_random

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = kill_at_random(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 50)
    print(f"{found.total()} kills lost nothing. They fell in:")
    print(*(f"{count:4}  {step}" for step, count in found.most_common()), sep="\n")
