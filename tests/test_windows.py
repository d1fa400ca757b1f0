"""What Windows does differently, made to happen on any system."""

import ast
import io
import mimetypes
import ntpath
import os
import shutil
import stat
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import duckdb
import polars as pl
import pytest
from pydantic import ValidationError
from typer import core

from fleetlife.cli import files
from fleetlife.cli.app import main
from fleetlife.flows.scheduling import server
from fleetlife.flows.setup.server import SetupServer
from fleetlife.flows.sources.discovery import named_files
from fleetlife.schemas import fields, sources
from fleetlife.schemas.errors import LockedError, WorkspaceError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import OUTAGES
from fleetlife.warehouse import atomic, run_lock
from fleetlife.warehouse.build import building
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.spill import Spill
from fleetlife.warehouse.status import read_status
from fleetlife.warehouse.workspace import Workspace, asset_folder
from tests.project import NOW, Project
from tests.test_dependencies import sources as source_texts

LOG = "asset,start,end\n" + "".join(
    f"Насос,2025-01-{day:02} 08:00,2025-01-{day:02} 10:00\n" for day in range(1, 6)
)
# Both names are long, and end alike.
FOLDER = "exports of the maintenance system, for the northern and the southern works"
SETTINGS = "".join(
    f'[[source]]\nname = "{name} {FOLDER}"\npath = "{name}/*.csv"\n' for name in ("a", "b")
)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    first = Project(tmp_path_factory.mktemp("windows"))
    first.configure(SETTINGS)
    first.write(f"a/{FOLDER}.csv", LOG)
    first.write("b/log.csv", LOG.replace("Насос", "Fan"))
    first.run()
    return first.folder


@pytest.fixture
def loaded(published, project):
    shutil.copytree(published, project.folder, dirs_exist_ok=True)
    return project


def in_use(code, path):
    error = PermissionError(13, "Der Prozess kann nicht auf die Datei zugreifen", str(path))
    error.winerror = code
    return error


@pytest.mark.parametrize(
    ("chosen", "expected"), [("", 'a\n"Насос\r\n1"\n'.encode()), ("cp1252", b'a\r\n"\\u041d')]
)
def test_redirected_output_is_utf_8_unless_the_user_chooses(loaded, monkeypatch, chosen, expected):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    with pytest.raises(SystemExit):
        main(["sql", "SELECT 'Насос\r\n1' AS a", "--format", "csv"])
    assert stream.buffer.getvalue().startswith(expected)


def test_no_text_is_read_or_written_in_the_systems_code_page():
    def takes_an_encoding(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        modes = [each.value for each in call.args if isinstance(each, ast.Constant)]
        if name == "open":
            return not call.args or any(set(mode) <= set("rwaxt+") for mode in modes)
        is_text = any(each.arg == "text" for each in call.keywords)
        return name in ("read_text", "write_text") or (name in ("run", "Popen") and is_text)

    nodes = (node for text in source_texts() for node in ast.walk(ast.parse(text)))
    calls = [ast.unparse(x) for x in nodes if isinstance(x, ast.Call) and takes_an_encoding(x)]
    assert calls
    assert [call for call in calls if "encoding=" not in call] == []


def test_arguments_are_not_expanded_but_for_the_home_folder(loaded, monkeypatch, capsys):
    monkeypatch.setattr(core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(loaded.folder))
    query = "SELECT * FROM (SELECT '$HOME %HOME%' AS a)"
    monkeypatch.setattr(sys, "argv", ["", "sql", query, "-w", "~\\workspace", "--format", "csv"])
    with pytest.raises(SystemExit):
        main()
    assert capsys.readouterr().out == "a\n$HOME %HOME%\n"


def test_forget_expands_a_pattern_that_the_shell_did_not(project, fleetlife, monkeypatch):
    for name in ("log1.csv", "log[1].csv", "log[1]b.csv", "other.csv"):
        project.write(name, LOG)
    asked = []
    monkeypatch.setattr(files, "execute", lambda request, **_: asked.append(request.forget))
    fleetlife("forget", "log[1]*.csv", "o*.csv", "gone.csv")
    assert list(map(str, *asked)) == ["log[1].csv", "log[1]b.csv", "other.csv", "gone.csv"]


@pytest.mark.parametrize(
    ("path", "written"),
    [
        (r"c:\plant\logs\a.csv", "logs/a.csv"),
        (r"C:\logs\a.csv", "../logs/a.csv"),
        (r"D:\logs\a.csv", "D:/logs/a.csv"),
        (r"\\server\share\a.csv", "//server/share/a.csv"),
    ],
)
def test_a_file_on_another_drive_keeps_its_whole_path(monkeypatch, path, written):
    monkeypatch.setattr(sources, "os", SimpleNamespace(path=ntpath, sep="\\"))
    assert sources.path_from(PureWindowsPath(r"C:\plant"), PureWindowsPath(path)) == written


def test_the_recycle_bin_is_no_log(project, monkeypatch):
    def status(path, real=Path.stat, **options):
        found = real(path, **options)
        hidden = stat.FILE_ATTRIBUTE_HIDDEN * (path.name in ("$RECYCLE.BIN", "desktop.ini"))
        return SimpleNamespace(st_mode=found.st_mode, st_file_attributes=hidden)

    log, *_ = (project.write(x, LOG) for x in ("log.csv", "$RECYCLE.BIN/old.csv", "desktop.ini"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", status)
        found = [named_files(project.folder / pattern, Path("w")) for pattern in ("", "*")]
    assert found == [[log], [log]]


@pytest.mark.parametrize(
    ("zone", "mend"),
    [("europe/kyiv", 'as "Europe/Kyiv"'), ("Europe\\Kyiv", "IANA"), ("localtime", "IANA")],
)
def test_a_zone_needs_its_exact_name_whatever_files_would_open(monkeypatch, zone, mend):
    monkeypatch.setattr(fields, "ZoneInfo", lambda name: name)
    with pytest.raises(ValidationError, match=mend):
        Settings(timezone=zone)


def test_polars_knows_every_zone_that_is_let_in():
    noon = pl.Series(["2025-01-15 12:00"]).str.to_datetime()
    for zone in ("utc", *fields._zones().values()):
        assert noon.dt.replace_time_zone(Settings(timezone=zone).timezone).null_count() == 0


def test_a_dashboards_lock_is_named_and_the_failed_run_is_recorded(loaded, monkeypatch):
    database = loaded.workspace.database

    def execute(warehouse, sql, real=Warehouse.execute):
        if str(database) in sql:
            raise duckdb.IOException(f"Cannot open file: {in_use(32, database).strerror}.\r\n")
        real(warehouse, sql)

    def refuse(*_):
        raise in_use(32, database)

    def open_others(path, *arguments, real=Path.open, **options):
        return refuse() if path == database else real(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Warehouse, "execute", execute)
        patch.setattr(Path, "open", open_others)
        patch.setattr(shutil, "copyfile", refuse)
        with pytest.raises(LockedError, match=r"zugreifen\. Close any program") as refusal:
            loaded.load()
    assert "damaged" not in str(refusal.value)
    runs = read_status(loaded.workspace).runs
    assert [(run["run_id"], run["status"]) for run in runs] == [(2, "failed"), (1, "ok")]


def test_a_damaged_warehouse_is_not_taken_for_a_locked_one(tmp_path):
    Workspace(tmp_path).database.write_bytes(b"damaged" * 10_000)
    with pytest.raises(WorkspaceError, match="restore it from a backup"):
        Workspace(tmp_path).read()


def test_the_lock_file_outlives_its_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(run_lock, "sys", SimpleNamespace(platform="win32"))
    assert run_lock._lock(tmp_path / ".lock").preserve_lock_file


def test_a_virus_scanner_that_holds_each_new_file_for_a_moment_fails_no_run(loaded, monkeypatch):
    scanned = set()

    def replace(path, target, real=Path.replace):
        if path not in scanned:
            scanned.add(path)
            raise in_use(32, path)
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(atomic, "WAITS_IN_SECONDS", (0,))
    loaded.write("b/log.csv", LOG.replace("Насос", "Fan") + "Вентилятор,2025-01-09 08:00,\n")
    assert loaded.run().run_id == 2
    exports = (loaded.workspace.root / "exports").glob("*.csv")
    assert any("Вентилятор" in path.read_text("utf-8-sig") for path in exports)


def test_what_cannot_be_cleared_from_staging_is_never_published(loaded, monkeypatch):
    left = loaded.write("workspace/.staging/exports/half.csv", "run_id")
    monkeypatch.setattr(shutil, "rmtree", lambda *_, **__: None)

    def unlink(path, real=Path.unlink, **options):
        if path == left:
            raise in_use(32, path)
        real(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", unlink)
        with pytest.raises(WorkspaceError, match=r"half\.csv.*Close any program"):
            loaded.load()
    loaded.load()  # The file is free by now, though its folder still cannot be removed.
    assert not (loaded.workspace.root / "exports" / left.name).exists()


def test_files_that_are_still_mapped_are_neither_overwritten_nor_published(loaded, monkeypatch):
    monkeypatch.setattr(shutil, "rmtree", lambda *_, **__: None)
    kept = []
    with building(loaded.workspace, loaded.request().settings(), NOW) as build:
        for fleet in "AB":
            with Spill(build.scratch) as spill:
                spill.add({OUTAGES: pl.DataFrame({"fleet": [fleet]})})
                kept.append(spill.read(OUTAGES))
        build.publish()
    assert [frame.item() for frame in kept] == ["A", "B"]
    left = loaded.workspace.root.rglob("*.arrow")
    assert [path.is_relative_to(loaded.workspace.staging) for path in left] == [True, True]


def test_paths_in_the_workspace_leave_half_of_260_characters_to_its_folder(loaded, fleetlife):
    assert fleetlife("expectations").status == 0
    root = loaded.workspace.root
    paths = [path.relative_to(root).as_posix() for path in root.rglob("*")]
    assert max(map(len, paths)) <= 130
    assert len({path.lower() for path in paths}) == len(paths)
    assert not any(PureWindowsPath(path).is_reserved() for path in paths)
    pages = [*(root / "expectations/data-docs/validations").rglob("*.html")]
    assert len(pages) == len([*(root / "expectations/suites").iterdir()]) == 4
    assert any("southern-works-csv" in page.read_text(encoding="utf-8") for page in pages)


def test_the_setup_page_gives_scripts_their_type_whatever_the_registry_says(tmp_path, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    script = Project(tmp_path).write(f"reports/{asset_folder(1)}/index.js", "")
    with SetupServer(SimpleNamespace(published=lambda _: script)) as page:
        browser = HTTPConnection("127.0.0.1", page.server_port)
        browser.request("GET", f"/{page.token}/index.js")
        page.handle_request()
        assert browser.getresponse().getheader("Content-Type").endswith("/javascript")
        browser.close()


# Like the server, it tidies up when it is asked to stop.
SERVER = """
import os, signal, sys, time
from fleetlife.flows.scheduling import server
os.kill = lambda *_: os._exit(1)  # as on Windows
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
server._stop_with_parent()
while True:
    time.sleep(0.01)
"""


def test_the_server_is_spared_by_ctrl_c_and_stops_without_being_killed(tmp_path, monkeypatch):
    def start(_, real=subprocess.Popen, *, creationflags, **options):
        assert creationflags == 512
        return real([sys.executable, "-c", SERVER], **options)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess.Popen, "terminate", subprocess.Popen.kill)
    monkeypatch.setattr(subprocess, "Popen", start)
    with server.local_server(tmp_path, 0, {}) as started:
        pass
    assert started.process.returncode == 7
