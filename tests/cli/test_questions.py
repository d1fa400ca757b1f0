import json
import sys
import tomllib
import zipfile

import polars as pl
import pytest

from fleetlife.flows.delivery import webhook
from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.on_demand.age_tables import fit_file
from fleetlife.flows.setup.samples import Sampler
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize import inference
from fleetlife.transforms.normalize.mapping import column_uses

# All of fleet "sure" is read either way. Of the others, an answer leaves out half the rows.
LOG = "fleet,asset,start,end,zz\n" + "".join(
    f"{fleet},{fleet}1,2025-0{month}-01 08:00,2025-0{month}-01 10:00,{'qw'[month % 2 * doubt]}\n"
    for fleet, doubt in (("a", 1), ("<b>", 1), ("sure", 0))
    for month in range(1, 7)
)
QUESTION = 'Which rows of "zz" count?'


@pytest.fixture(autouse=True)
def doubts(monkeypatch):
    """One question, whose second answer raises another."""

    def doubt(context):
        given = context.given
        if "zz" not in context.cells.columns or given.name:
            return
        if given.where is None:
            question, patches = QUESTION, [{"where": "true"}, {"where": "zz = 'q'"}]
        elif given.where != "true":
            question, patches = "And its name?", [{"name": "x"}, {"name": "y"}]
        else:
            return
        answers = [Answer(meaning=f"way {n}", source=p) for n, p in enumerate(patches, start=1)]
        context.ambiguities.append(
            Ambiguity(
                code=question,
                question=question,
                answers=answers,
                samples=("q", "w\n\x1b"),
                always_ask=given.where is not None,
            )
        )

    passes = [doubt if each is inference.decide_rows else each for each in inference.PASSES]
    monkeypatch.setattr(inference, "PASSES", passes)


@pytest.fixture
def replies(monkeypatch):
    def at_a_terminal(*lines):
        waiting = list(lines)

        def reply():
            line = waiting.pop(0)
            if isinstance(line, type):
                raise line
            return line

        monkeypatch.setattr("builtins.input", reply)
        for stream in (sys.stdin, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True)

    return at_a_terminal


def written_source(project):
    return tomllib.loads((project.folder / "fleetlife.toml").read_text())["source"][0]


def test_an_open_question_comes_first_and_marks_every_output(project, fleetlife, monkeypatch):
    assert fleetlife("init", project.write("log.csv", LOG)).status == 0
    draft = (project.folder / "fleetlife.toml").read_text()
    assert f"# QUESTION, for `fleetlife answer`: log.csv: {QUESTION}" in draft
    project.configure("availability_target = 0.99999\nas_of = 2025-07-01\n" + draft)

    done = fleetlife("run", "--direct", "--strict")
    assert done.status == 1
    assert done.err.count(QUESTION) == 1
    assert done.err.index(QUESTION) < done.err.index("18 rows: 18 corrective")
    assert "Alert: (new) <b> (provisional): " in done.err
    for out in (done.out, fleetlife("forecast").out, fleetlife("status").out):
        assert "<b> (provisional)" in out
        assert "sure (provisional)" not in out

    page = project.workspace.latest_report.read_text()
    assert page.index('<section id="questions">') < page.index('<section id="attention">')
    assert "&lt;b&gt; (provisional)" in page
    for text in (page, done.err, fleetlife("answer").out):
        assert "fleetlife answer 1 2" in text
    exports = project.workspace.root / "exports"
    assert set(pl.read_csv(exports / "questions.csv")["fleet"]) == {"a", "<b>"}
    for name in ("fleet_summary", "fleet_months", "alerts"):
        rows = pl.read_parquet(exports / f"{name}.parquet")
        assert set(rows.filter("provisional")["fleet"]) == {"a", "<b>"}
    with zipfile.ZipFile(exports / "fleetlife.xlsx") as book:
        assert b'name="Questions"' in book.read("xl/workbook.xml")
        assert b">provisional<" in book.read("xl/worksheets/sheet1.xml")

    posted = []
    monkeypatch.setattr(webhook, "call", lambda _, body: posted.append(json.loads(body)))
    deliver(project.workspace, project.write("hook.toml", 'alerts.webhook = "http://127.0.0.1/"'))
    assert "a (provisional): " in posted[0]["text"]
    assert len(posted[0]["questions"]) == 2


def test_check_asks_first_and_accounts_for_rows_and_columns(project, fleetlife):
    done = fleetlife("check", project.write("log.csv", LOG), "--strict")
    assert done.status == 1
    assert done.out.lstrip().startswith("Question: ")
    assert '"zz": unused' in done.out
    assert '"end": ended_at' in done.out
    assert "18 rows: 18 corrective" in done.out
    project.configure('[[source]]\npath = "log.csv"\nwhere = "true"')
    assert fleetlife("check", "--strict").status == 0


def test_an_answer_is_written_and_may_raise_another_question(project, fleetlife, replies):
    replies("seven", "2", "1")
    done = fleetlife("init", project.write("log.csv", LOG))
    assert "failures 3" in done.err
    assert written_source(project).items() >= {"where": "zz = 'q'", "name": "x"}.items()
    assert fleetlife("check", "--strict").status == 0


@pytest.mark.parametrize("stop", [KeyboardInterrupt, EOFError, ""])
def test_stopping_keeps_the_answers_and_leaves_the_rest_open(project, fleetlife, replies, stop):
    replies("2", stop)
    fleetlife("init", project.write("log.csv", LOG))
    assert written_source(project) == {"path": "log.csv", "where": "zz = 'q'"}


def test_an_answer_is_saved_before_the_files_are_read_again(
    project, fleetlife, replies, monkeypatch
):
    def interrupted(self, draft):
        if draft.settings.source[0].where:
            raise KeyboardInterrupt
        return read(self, draft)

    read = Sampler.read
    monkeypatch.setattr(Sampler, "read", interrupted)
    replies("2")
    fleetlife("init", project.write("log.csv", LOG))
    assert written_source(project)["where"] == "zz = 'q'"


def test_init_asks_the_order_of_dates_that_a_run_would_refuse(project, fleetlife, replies):
    replies("2")
    fleetlife("init", project.write("log.csv", "asset,start\nA,01/02/2025\nA,03/04/2025\n"))
    assert written_source(project)["date_order"] == "mdy"


def test_fit_gives_its_questions_to_a_program_and_a_reader(project, fleetlife):
    rows = "".join(f"{10 * n},failed,{'qw'[n % 2]}\n" for n in range(1, 5))
    file = project.write("lives.csv", "time,status,zz\n" + rows)
    analysis = fit_file(project.folder / file)
    assert QUESTION in analysis.questions["message"].item()
    assert analysis.fleet_summary["provisional"].to_list() == [True]
    assert "lives (provisional)" in fleetlife("fit", file).out


def test_a_column_is_used_by_sql_only_if_the_sql_names_it():
    source = Source(
        path="x", where="\"a b\" <> 'c'", columns={"asset": "d", "duration": {"sql": "E * 60"}}
    )
    uses = column_uses(source, ["a b", "a", "c", "d", "e"])
    assert [column for column, own in uses.items() if own] == ["a b", "d", "e"]
