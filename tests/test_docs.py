"""The manual's commands and examples run, and its links are whole, and its references current."""

import io
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from docs.reference import make
from fleetlife.schemas.fields import Section
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.schemas.systems import SystemModel
from fleetlife.schemas.trees import load_tree

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMAND = re.compile(r'^(?:    |\$ )fleetlife ((?:[^"\n]|"[^"]*")+)', re.MULTILINE)
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A file is given as a block whose introduction ends by naming it, or begins so.
FILE = re.compile(r"`(\w+\.(?:toml|csv))`[^`]*\n\n```\w+\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These need a cluster, Prefect or a browser; tests/flows and `make wheel-check` run them.
RUN_ELSEWHERE = re.compile("^demo|^setup|--cluster")
READERS_OWN_FILES = {
    "bearings.csv": "Hours,Status\n120,F\n340,F\n410,F\n520,F\n600,F\n700,S\n",
    "seals.csv": "Hours,Status,Supplier\n120,F,A\n340,F,A\n410,F,B\n520,F,A\n600,F,B\n700,S,B\n",
    "repairs.csv": "Asset,Hours,Status,Cost\nA,100,event,40\nA,300,end,\nB,250,end,\n",
    "question.sql": "FROM fleet_summary",
}


def for_pages_with(pattern, but=None):
    pages = [page for page in PAGES if re.search(pattern, page.read_text(encoding="utf-8"))]
    pages = [page for page in pages if page.name != but]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@for_pages_with(COMMAND, but="tutorial.md")  # test_tutorial.py follows that one
def test_every_command_runs(page, project, fleetlife, demo_workspace, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for name, content in (READERS_OWN_FILES | dict(FILE.findall(text))).items():
        if name != "fleetlife.toml":
            project.write(name, content)
    if page.name != "README.md":
        project.workspace.root.mkdir()
        shutil.copy(demo_workspace.database, project.workspace.database)
    for command in COMMAND.findall(text):
        if not RUN_ELSEWHERE.search(command):
            line, _, piped = command.partition(" < ")
            monkeypatch.setattr(
                "sys.stdin",
                io.TextIOWrapper(io.BytesIO(Path(piped).read_bytes() if piped else b"")),
            )
            arguments = shlex.split(line, comments=True)
            result = fleetlife(*arguments, *["--direct"] * (arguments[0] == "run"))
            assert result.status == 0, f"{command}\n{result.err}"


@for_pages_with("```(toml|python)")
def test_every_example_is_valid(page):
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(code, {})
        elif language == "toml":
            keys = tomllib.loads(code)
            if "parts" in keys:
                assert SystemModel.model_validate({"name": "example"} | keys).parts
            else:
                assert load_tree(None, keys) if "tree" in keys else validate_settings(keys)


@for_pages_with(r"\]\(")
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(make.anchor, headings), f"{file}#{anchor}"


@pytest.mark.parametrize("file", make.PAGES)
def test_a_generated_page_is_current(file):
    is_current = (make.FOLDER / file).read_text(encoding="utf-8") == make.PAGES[file]()
    assert is_current, f"docs/reference/{file} is out of date. Run: {make.COMMAND}"


def test_a_key_without_a_description_stops_the_page():
    class Oven(Section):
        heat: int = 200
        """In degrees."""
        minutes: int = 20

    rows = make.key_rows(Oven)
    assert next(rows) == ("`heat`", "whole number", "`200`", "In degrees.")
    with pytest.raises(make.UndescribedError, match=r"Oven\.minutes"):
        next(rows)


def test_an_option_without_help_stops_the_page(monkeypatch):
    def bake(minutes: int = 20):
        """Bake it."""

    monkeypatch.setattr(make.app, "registered_commands", [*make.app.registered_commands])
    make.app.command()(bake)
    with pytest.raises(make.UndescribedError, match="`--minutes` of fleetlife bake"):
        make.commands()


def test_the_keys_that_a_listed_section_inherits_are_listed_too():
    bases = {base for model in make.SECTIONS for base in model.__bases__}
    assert bases - {Section} <= set(make.SECTIONS)


def test_help_keeps_the_names_of_sections(fleetlife):
    assert "[parts]" in fleetlife("system", "--help").out
