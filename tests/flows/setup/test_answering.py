"""`fleetlife answer`, after a run and before one."""

import json
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from fleetlife.schemas.questions import Answer
from tests.support.answers import NOW, answered_and_fresh, questionnaire

# Neither the unit nor the codes are known.
LOG = "asset,start,downtime,type\n" + "".join(
    f"P{n % 3},{datetime(2024, 1, 1, 8) + timedelta(hours=173 * n)},{3 + n * 7 % 20},Z{n % 4}\n"
    for n in range(40)
)


def listed(fleetlife):
    return json.loads(fleetlife("answer", "--format", "json").out)


def written(project):
    return tomllib.loads((project.folder / "fleetlife.toml").read_text())["source"]


def numbers(questions):
    """Those of the question on the kinds and of the one on the unit, and that of its hours."""
    [kinds], [unit] = ([x for x in questions if x["column"] == c] for c in ("type", "downtime"))
    return (
        kinds["number"],
        unit["number"],
        next(x["number"] for x in unit["answers"] if x["meaning"] == "hours"),
    )


def test_answers_give_a_file_from_the_command_line_one_source(project, fleetlife):
    project.account(project.write("log.csv", LOG).name, date_order="ymd")
    kinds, unit, hours = numbers(listed(fleetlife))
    assert "has no value" in fleetlife("answer", kinds, "--planned", "Z9").err
    assert "is no list" in fleetlife("answer", unit, "--planned", "Z1").err
    assert "has the answers 1 to" in fleetlife("answer", unit, 9).err
    assert "no question 7" in fleetlife("answer", 7, 1).err
    assert not (project.folder / "fleetlife.toml").exists()

    # A change of mind leaves nothing of the first answer.
    assert fleetlife("answer", kinds, "--neither", "Z3").status == 0
    assert fleetlife("answer", kinds, "--failures", "z0", "--others", "planned").status == 0
    assert fleetlife("answer", unit, hours).status == 0
    assert all(each["answered"] for each in listed(fleetlife))
    [source] = written(project)
    assert source.items() >= {"date_order": "ymd", "duration_unit": "hours"}.items()
    assert (source["planned"], "ignored" in source) == (["Z1", "Z2", "Z3"], False)
    assert project.account("log.csv")["failures"].to_list() == [10]
    assert project.rows("SELECT count(*) FROM loads WHERE status = 'current'") == [(1,)]
    assert listed(fleetlife) == []


def test_before_any_run_the_numbers_do_not_shift(project, fleetlife):
    assert "nothing to ask about" in fleetlife("answer").err
    project.write("log.csv", LOG)
    project.configure('[[source]]\npath = "log.csv"  # mine\n')
    first = listed(fleetlife)
    assert fleetlife("answer", 1, 1).status == 0
    second = listed(fleetlife)
    assert [(x["number"], x["code"]) for x in second] == [(x["number"], x["code"]) for x in first]
    assert [bool(each["answered"]) for each in second] == [True, False]
    assert "# mine" in (project.folder / "fleetlife.toml").read_text()


def test_accepting_sets_every_decision_and_moves_no_figure(project, fleetlife):
    files = [project.write(f"log-{n}.csv", LOG[: LOG.index("\n", 500 * n)]).name for n in (1, 2)]
    before = project.account(*files).drop("provisional")
    assert fleetlife("answer", "--accept").status == 0
    assert [each["path"] for each in written(project)] == ["log*.csv"]
    assert project.account().drop("provisional").equals(before)
    assert project.rows("FROM questions") == []
    assert project.column("SELECT DISTINCT basis FROM readings") == ["set"]


@pytest.mark.thorough
def test_an_answer_given_to_a_workspace_equals_a_fresh_run(tmp_path):
    """benchmarks/answers.py tries every answer of every case."""
    case = Path(__file__).parents[2] / "cases" / "tickets-left-open"
    tried = [(answered, fresh) for *_, answered, fresh in answered_and_fresh(case, tmp_path)]
    assert tried[0] != tried[1]
    assert all(answered == fresh for answered, fresh in tried)


def test_another_shape_reads_the_file_once(project):
    project.account(project.write("log.csv", LOG).name, now=NOW)
    sheet = questionnaire(project)
    sheet.answer(sheet.question(1), Answer(meaning="days down", source={"shape": "days_down"}))
    project.account("log.csv", now=NOW)
    assert project.column("SELECT shape FROM loads WHERE status = 'current'") == ["days_down"]
