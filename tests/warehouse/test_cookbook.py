"""The queries in docs/guides/results.md, on the demo, whose truth is known."""

import json
import math
import re
from datetime import date
from pathlib import Path

import pytest

from fleetlife.demo.fleets import BATTERIES, GENERATORS, PUMPS, SITES
from fleetlife.warehouse.queries import run_query

PAGE = (Path(__file__).parents[2] / "docs/guides/results.md").read_text(encoding="utf-8")
[COOKBOOK] = re.findall(r"```sql\n([^`]+)```", PAGE)
QUERIES = dict(re.findall(r"^-- (.+)\n((?:.+\n)+)", COOKBOOK, re.MULTILINE))
CHECKS = {}
FIRST_QUARTER = """
    SELECT fleet, sum(failures) AS failures, sum(down_hours) AS down_hours FROM fleet_periods
    WHERE grain = 'month' AND year(period_start) = 2025 AND month(period_start) <= 3 GROUP BY ALL
"""


def answers(words):
    [question] = [question for question in QUERIES if words in question]
    return lambda check: CHECKS.setdefault(question, check)


def column(rows, name):
    return [row[name] for row in rows]


@answers("miss their availability target")
def _(rows, query):
    assert [(row["fleet"], row["surely"]) for row in rows] == [(PUMPS.fleet, True)]


@answers("each fleet do")
def _(rows, query):
    months = query(FIRST_QUARTER)
    assert {r["fleet"]: r["failures"] for r in rows} == {r["fleet"]: r["failures"] for r in months}
    assert all(row["mtbf_lower"] < row["mtbf"] < row["mtbf_upper"] for row in rows)


@answers("all fleets together")
def _(rows, query):
    assert len(rows) == 36
    assert rows[-1]["period_start"] == date(2025, 5, 1)
    assert all(0.98 < share < 0.999 for share in column(rows, "availability"))


@answers("each make")
def _(rows, query):
    worse, better = rows
    assert (worse["make"], worse["assets"]) == ("Make B", GENERATORS.assets / 2)
    assert better["mtbf"] / worse["mtbf"] == pytest.approx(GENERATORS.worse_make_factor, rel=0.15)
    assert worse["mtbf_upper"] < better["mtbf_lower"]


@answers("Which site")
def _(rows, query):
    assert sorted(column(rows, "site")) == sorted(SITES)
    for name in ("failures", "down_hours"):
        assert sum(column(rows, name)) == pytest.approx(sum(column(query(FIRST_QUARTER), name)))


@answers("failure modes")
def _(rows, query):
    assert set(column(rows, "mode")) == set(PUMPS.mode_shares)
    assert rows[0]["mode"] == max(PUMPS.mode_shares, key=PUMPS.mode_shares.get)


@answers("Which assets")
def _(rows, query):
    found = {row["asset"] for row in rows if row["fleet"] == GENERATORS.fleet}
    assert found == {GENERATORS.asset_id(number) for number in range(GENERATORS.bad_actors)}


@answers("batteries")
def _(rows, query):
    true = math.exp(-((2 * 8760 / BATTERIES.life_scale_hours) ** BATTERIES.life_shape))
    [row] = rows
    assert row["survival_lower"] < row["survival"] < row["survival_upper"]
    assert row["survival"] == pytest.approx(true, abs=0.06)


@answers("longest outage")
def _(rows, query):
    first, second = (json.loads(row["raw_row"]) for row in rows)
    assert first["Equipment"] == second["Equipment"]
    assert first["Opened"] < second["Opened"] < first["Closed"]


@answers("plan for")
def _(rows, query):
    last_year = query("FROM indices_between('2024-06-01', '2025-05-31')")
    usual = {row["fleet"]: row["failures"] * 90 / 365 for row in last_year}
    assert {row["fleet"]: row["mean"] for row in rows} == pytest.approx(usual, rel=0.3)
    assert all(row["p10"] < row["mean"] < row["p90"] for row in rows)


@answers("changed since")
def _(rows, query):
    assert [row["change"] for row in rows if row["figure"] == "failures"] == [0] * 4


@pytest.mark.parametrize("question", QUERIES)
def test_the_answer_makes_sense(demo_workspace, question):
    def query(sql):
        with run_query(demo_workspace, sql) as answer:
            return [dict(zip(answer.columns, row, strict=True)) for row in answer.rows]

    CHECKS[question](query(QUERIES[question]), query)


def test_no_query_on_the_page_is_missed():
    assert len(QUERIES) == len(COOKBOOK.split("\n\n"))
