"""The cores and memory that this process may use, within its container's limits."""

from dataclasses import dataclass
from functools import cache

import duckdb

# Beyond its limit DuckDB spills to a folder beside the file. Each thread needs room to work.
_LEAST_DUCKDB_MB, _MB_PER_THREAD = 1500, 250
# A worker process holds its own libraries and one batch of fleets.
_MB_PER_WORKER = 750


@dataclass(frozen=True)
class Resources:
    """What a run may use. DuckDB gets half of the memory at most, and Polars the rest."""

    cores: int
    memory_mb: int

    @property
    def duckdb_mb(self) -> int:
        """The memory limit for writing the warehouse."""
        return min(max(_LEAST_DUCKDB_MB, _MB_PER_THREAD * self.cores), self.memory_mb // 2)

    @property
    def duckdb_threads(self) -> int:
        """How many threads fit within `duckdb_mb`."""
        return max(1, min(self.cores, self.duckdb_mb // _MB_PER_THREAD))

    @property
    def workers(self) -> int:
        """How many worker processes fit beside the run's own."""
        return max(1, min(self.cores, self.memory_mb // 2 // _MB_PER_WORKER))


@cache
def available() -> Resources:
    """This process's resources. DuckDB's defaults follow the cgroup's limits, so it is asked."""
    with duckdb.connect() as memory:
        [(threads, limit)] = memory.execute(
            "SELECT current_setting('threads'), "
            "parse_formatted_bytes(current_setting('memory_limit'))"
        ).fetchall()
    # Its default limit is 80% of the memory.
    return Resources(threads, round(limit / 0.8e6))
