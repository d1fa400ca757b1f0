from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.csgraph import connected_components

from fleetlife.analytics.systems.exact import TooLargeError, build_diagram, enumerate_failure
from fleetlife.analytics.systems.expressions import parse_graph, parse_structure
from fleetlife.analytics.systems.structure import FunctionStructure
from fleetlife.schemas.errors import DataError

NAMES = tuple("abcdef")
STATES = np.array(list(product([False, True], repeat=len(NAMES))))
CHANCES = st.lists(st.sampled_from([0, 1e-9, 1e-3, 0.2, 0.5, 0.9, 1]), min_size=6, max_size=6)


def close(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


@st.composite
def expressions(draw, depth=3):
    """Text, with its truth table worked out by other means."""
    kinds = ["part", "not", "and", "or", "series", "parallel", "atleast", "atmost"]
    kind = draw(st.sampled_from(kinds[::-1])) if depth else "part"
    if kind == "part":
        column = draw(st.integers(0, 5))
        return NAMES[column], STATES[:, column]
    texts, tables = zip(
        *draw(st.lists(expressions(depth - 1), min_size=2, max_size=3)), strict=True
    )
    count, k, inner = np.sum(tables, axis=0), draw(st.integers(0, len(texts))), ", ".join(texts)
    return {
        "not": (f"not {texts[0]}", ~tables[0]),
        "and": (f"({' and '.join(texts)})", count == len(texts)),
        "or": (f"({' or '.join(texts)})", count > 0),
        "series": (f"series({inner})", count == len(texts)),
        "parallel": (f"parallel({inner})", count > 0),
        "atleast": (f"atleast({k}, {inner})", count >= k),
        "atmost": (f"atmost({k}, {inner})", count <= k),
    }[kind]


def check(structure, table, q):
    assert (structure.works(STATES) == table).all()
    by_hand = np.where(STATES, 1 - np.array(q), q).prod(axis=1)
    diagram = build_diagram(structure)
    assert diagram.failure_probability(q) == close(enumerate_failure(structure, q))
    assert diagram.failure_probability(q) == close(by_hand[~table].sum())
    assert diagram.reliability(q) == close(by_hand[table].sum())


@given(expressions(), CHANCES)
def test_exact_equals_enumerate_for_expressions(expression, q):
    check(parse_structure(expression[0], NAMES), expression[1], q)


@given(st.integers(0, 2**64 - 1), CHANCES)
def test_exact_equals_enumerate_for_functions(bits, q):
    table = np.array([bits >> i & 1 for i in range(64)], bool)
    check(FunctionStructure(NAMES, lambda x: table[x @ (1 << np.arange(6)[::-1])]), table, q)


@settings(max_examples=30)
@given(st.data(), st.integers(2, 6), CHANCES)
def test_exact_equals_enumerate_for_graphs(data, size, q):
    vertex = st.integers(0, size - 1)
    tree = [(v, data.draw(st.integers(0, v - 1))) for v in range(1, size)]
    ends = tree + data.draw(st.lists(st.tuples(vertex, vertex), max_size=6))
    texts, tables = zip(*(data.draw(expressions(i % 2)) for i in range(len(ends))), strict=True)
    between = data.draw(st.just([]) | st.lists(vertex, min_size=2, unique=True))
    table = []
    for present in np.transpose(tables):
        adjacency = np.zeros((size, size))
        adjacency[tuple(np.array(ends)[present].T)] = 1
        labels = connected_components(adjacency, directed=False)[1]
        table.append(len(set(labels[between or slice(None)])) == 1)
    edges = [(str(a), str(b), text) for (a, b), text in zip(ends, texts, strict=True)]
    check(parse_graph(edges, NAMES, between=[str(v) for v in between]), np.array(table), q)


def reference(n, q0):
    fails = f"atleast(5, x0..x{n // 2 - 1}) or atleast(5, x{n // 2}..x{n - 1}) or atleast(7, x*)"
    structure = parse_structure(fails, [f"x{i}" for i in range(n)], fails=True)
    return structure, q0 * (1 + 9 * np.arange(n) / (n - 1))


@pytest.mark.parametrize(
    ("n", "q0", "failure"),
    [
        (20, 1e-3, 7.178776767596e-9),
        (20, 1e-5, 7.407366779490e-19),
        (40, 1e-5, 4.472241442943e-17),
        (400, 1e-5, 7.106134630435e-12),
    ],
)
def test_reference_systems(n, q0, failure):
    structure, q = reference(n, q0)
    assert build_diagram(structure).failure_probability(q) == close(failure, 1e-11)
    if n == 20:
        assert enumerate_failure(structure, q) == close(failure, 1e-11)


def test_thousands_of_parts_need_no_recursion():
    names = [f"x{i}" for i in range(3000)]
    structure = parse_structure("atleast(2998, x*) and atleast(2990, x*)", names)
    failure = build_diagram(structure).failure_probability(np.full(3000, 1e-6))
    assert failure == close(stats.binom.sf(2, 3000, 1e-6), 1e-10)
    assert not structure.works(np.arange(3000)[None] > 2)[0]


def test_importance_survives_beside_a_part_that_fails_far_more_often():
    diagram = build_diagram(parse_structure("(a or b or c) and d", "abcd"))
    assert diagram.birnbaum([1e-9, 1e-10, 1e-11, 0.1]) == close([9e-22, 9e-21, 9e-20, 1])


@given(expressions(), CHANCES)
def test_importance_is_the_difference_that_a_part_makes(expression, q):
    structure = parse_structure(expression[0], NAMES)

    def failure_given(part, value):
        exact = [Fraction(value if i == part else chance) for i, chance in enumerate(q)]
        return enumerate_failure(structure, np.array(exact, object))

    wanted = [float(failure_given(part, 1) - failure_given(part, 0)) for part in range(6)]
    assert build_diagram(structure).birnbaum(q) == close(wanted)


def test_hopeless_sizes_name_a_sampling_method():
    structure, q = reference(400, 1e-5)
    for attempt in (
        lambda: build_diagram(structure, memory_mb=0.1),
        lambda: enumerate_failure(structure, q),
        lambda: build_diagram(FunctionStructure(structure.parts, structure.works)),
    ):
        with pytest.raises(TooLargeError, match="accelerated"):
            attempt()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pump1 and vlave", "character 11: there is no part `vlave`. Did you mean `valve`?"),
        ("atlest(1, valve)", "Did you mean `atleast`?"),
        ("atleast(3, pump*)", "only 2 inputs"),
        ("atleast(1.5, pump*)", "a whole number"),
        ("atleast(2, pump*, pump1)", "counted twice"),
        ("any(pump2..pump1)", "a range runs"),
        ("any(fan*)", "no part matches"),
        ("pump* and valve", "all(pump*)"),
        ("(valve", "found the end"),
        ("valve + pump1", "found `+`"),
        ("", "expected a part's name"),
        ("print('a')", "no such function"),
        ("any(" * 5000 + "valve" + ")" * 5000, "nested more than 100 deep"),
    ],
    ids=lambda text: text[:25],
)
def test_a_bad_expression_is_explained(text, message):
    with pytest.raises(DataError) as error:
        parse_structure(text, ["pump1", "pump2", "valve"])
    assert message in str(error.value)


def test_not_binds_before_and_before_or():
    a, b, c = STATES.T[:3]
    assert (parse_structure("a or not b and c", NAMES).works(STATES) == a | ~b & c).all()
