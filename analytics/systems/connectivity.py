"""The decision diagram of a graph's connectivity.

Edges are decided one by one. All that matters of the past is which of the vertices with edges
still to come are joined, and which of those clusters hold a terminal.
"""

from fleetlife.analytics.systems.gates import Connected
from fleetlife.analytics.systems.nodes import FAILS, WORKS, Nodes

# Each cluster is a bit set of its frontier vertices, those with edges still to come. The lowest
# bit says that it holds a terminal.
Clusters = frozenset[int]
_TERMINAL = 1
# A state's memory, in the entries that `Nodes.check_memory` counts.
_ENTRIES_PER_STATE = 5


def connected(nodes: Nodes, graph: Connected, edges: list[int]) -> int:
    """The node that is true while the graph's terminals are joined.

    `edges` holds the node of each edge, in the order of `graph.ends`. This is the frontier method
    for K-terminal reliability (Hardy, Lucet and Limnios, 2007).
    """
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for step, ends in enumerate(graph.ends):
        for vertex in ends:
            first.setdefault(vertex, step)
            last[vertex] = step
    bit = {vertex: 2 << position for position, vertex in enumerate(first)}
    terminals = set(graph.terminals)
    last_terminal_step = max(first[vertex] for vertex in terminals)

    layers: list[dict[Clusters, list[Clusters | int]]] = []
    states: set[Clusters] = {frozenset()}
    scratch_entries = 0
    for step, ends in enumerate(graph.ends):
        new = {bit[v] | (v in terminals) for v in ends if first[v] == step}
        closing = sum({bit[v] for v in ends if last[v] == step})
        layer = {}
        for state in states:
            choices = (state | new, _joined(state | new, bit[ends[0]] | bit[ends[1]]))
            layer[state] = [
                _next_state(choice, closing, step >= last_terminal_step) for choice in choices
            ]
            scratch_entries += _ENTRIES_PER_STATE
            nodes.check_memory(scratch_entries)
        layers.append(layer)
        states = {s for pair in layer.values() for s in pair if not isinstance(s, int)}

    below: dict[Clusters | int, int] = {}
    for edge, layer in zip(reversed(edges), reversed(layers), strict=True):
        below |= {FAILS: FAILS, WORKS: WORKS}
        below = {s: nodes.choose(edge, below[on], below[off]) for s, (off, on) in layer.items()}
        nodes.check_memory(scratch_entries)
    return below[frozenset()]


def _joined(clusters: Clusters, ends: int) -> Clusters:
    """Merge the clusters that hold either of an edge's `ends`."""
    merged = 0
    for cluster in clusters:
        if cluster & ends:
            merged |= cluster
    return frozenset({merged, *(cluster for cluster in clusters if not cluster & ends)})


def _next_state(clusters: Clusters, closing: int, all_terminals_seen: bool) -> Clusters | int:
    """WORKS or FAILS if that is decided; else the clusters without the closing vertices."""
    if all_terminals_seen and sum(cluster & _TERMINAL for cluster in clusters) == 1:
        return WORKS
    left = frozenset(cluster & ~closing for cluster in clusters)
    return FAILS if _TERMINAL in left else left - {0}
