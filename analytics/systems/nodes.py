"""The nodes of a reduced, ordered decision diagram, while it is being built."""

from fleetlife.schemas.errors import DataError

FAILS, WORKS = 0, 1

# A tuple of three integers, its place in a dictionary and in a list, and room for both to grow.
_BYTES_PER_ENTRY = 200


class TooLargeError(DataError):
    """The system is too large for an exact method; sampling can still estimate it."""


class Nodes:
    """The table of unique nodes. A node's number is its index in `rows`.

    A row is (level, node if that level's part has failed, node if it works).
    """

    def __init__(self, levels: int, memory_mb: float) -> None:
        self.rows = [(levels, FAILS, FAILS), (levels, WORKS, WORKS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._memory_mb = memory_mb
        self._most_entries = int(memory_mb * 1e6 / _BYTES_PER_ENTRY)

    def check_memory(self, scratch_entries: int) -> None:
        """Raise `TooLargeError` if the nodes and the caller's `scratch_entries` pass the limit."""
        if len(self.rows) + scratch_entries > self._most_entries:
            raise TooLargeError(
                f"The exact method would outgrow its memory limit of {self._memory_mb:g} MB. "
                "Sample with --method accelerated or --method weight, or raise --memory-mb."
            )

    def node(self, level: int, failed: int, working: int) -> int:
        """The number of the node with these branches, made only if there is none like it."""
        if failed == working:
            return failed
        row = (level, failed, working)
        number = self._numbers.setdefault(row, len(self.rows))
        if number == len(self.rows):
            self.rows.append(row)
        return number

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """The node for "if `test` then `then` else `otherwise`" (Brace, Rudell and Bryant, 1990).

        It keeps its own stack, as a diagram may be thousands of levels deep.
        """
        rows = self.rows
        known: dict[tuple[int, int, int], int] = {}
        results: list[int] = []
        waiting = [((test, then, otherwise), -1)]
        while waiting:
            task, level = waiting.pop()
            f, g, h = task
            if level >= 0:  # both branches are done
                working = results.pop()
                results[-1] = known[task] = self.node(level, results[-1], working)
                if not len(known) % 1024:
                    self.check_memory(len(known))
            elif f == WORKS or g == h:
                results.append(g)
            elif f == FAILS:
                results.append(h)
            elif g == WORKS and h == FAILS:
                results.append(f)
            elif task in known:
                results.append(known[task])
            else:
                (at_f, f0, f1), (at_g, g0, g1), (at_h, h0, h1) = rows[f], rows[g], rows[h]
                level = min(at_f, at_g, at_h)
                if at_f != level:
                    f0 = f1 = f
                if at_g != level:
                    g0 = g1 = g
                if at_h != level:
                    h0 = h1 = h
                waiting += ((task, level), ((f1, g1, h1), -1), ((f0, g0, h0), -1))
        return results[0]

    def at_least(self, needed: int, inputs: list[int]) -> int:
        """The node that is true while `needed` of the nodes `inputs` are: a k-out-of-n gate.

        A counting recursion from the last input up, over only the counts that can occur.
        """
        rows, node = self.rows, self.node
        inputs = sorted(inputs, key=lambda number: rows[number][0])
        if not 0 < needed <= len(inputs):
            return FAILS if needed else WORKS
        enough = [WORKS] + [FAILS] * needed  # by the number still needed
        next_level = rows[WORKS][0]
        for position in reversed(range(len(inputs))):
            most, least = min(needed, len(inputs) - position), max(1, needed - position)
            level, low, high = rows[inputs[position]]
            # A single part, above all that is built so far, needs only one new node a count.
            is_plain = level < next_level and low <= WORKS and high <= WORKS
            for count in range(most, least - 1, -1):
                enough[count] = (
                    node(level, enough[count - low], enough[count - high])
                    if is_plain
                    else self.choose(inputs[position], enough[count - 1], enough[count])
                )
            next_level = level
            self.check_memory(0)
        return enough[needed]
