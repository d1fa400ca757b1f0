import os
import tempfile
from datetime import date, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings

from fleetlife.flows.process import collect_seldom, disable_telemetry

disable_telemetry()
collect_seldom()
# Tests never use the developer's own Prefect server or history.
os.environ.pop("PREFECT_API_URL", None)
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="fleetlife-prefect-")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

SLOW_FIXTURES = {
    "project",
    "demo_workspace",
    "awkward_workspace",
    "public_data",
    "postgres",
    "mariadb",
}


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    """A test that builds a workspace or reads public data is slow without being marked so.

    Tests that share a module's fixture go to one worker, so that it is built only once.
    """
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        fixtures = item._fixtureinfo.name2fixturedefs.values()
        is_shared = any(each[-1].scope == "module" for each in fixtures)
        if is_shared and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))


@pytest.fixture(scope="session", autouse=True)
def spare_validations():
    """Great Expectations takes half a second for any frame, and most tests give it a few rows.

    So on small frames it runs once for each rule, kept and broken, and must agree with the quick
    checks that stand in for it afterwards.
    """
    from fleetlife.transforms.normalize import expectations

    validate, compared = expectations._validate, set()

    def sparing(chunk, rules):
        if chunk.height > 100:
            return validate(chunk, rules)
        quick = {
            name: [*at] for name, at in expectations.failing_rows_quickly(chunk, rules).items()
        }
        keys = {(x.name, x.expectation, *x.columns, bool(quick[x.name])): x for x in rules}
        if new := [rule for key, rule in keys.items() if key not in compared]:
            assert validate(chunk, new) == {rule.name: quick[rule.name] for rule in new}
            compared.update(keys)
        return quick

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(expectations, "_validate", sparing)
        yield


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FLEETLIFE_PUBLIC_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set FLEETLIFE_PUBLIC_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def demo_workspace(tmp_path_factory):
    """The demo as of 1 June 2025, run once for all tests and workers. Only read it."""
    from fleetlife.demo.files import write_demo
    from tests.project import Project

    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    project = Project(shared / "shared-demo")
    with FileLock(shared / "shared-demo.lock"):
        if not project.workspace.database.exists():
            write_demo(project.folder, date(2025, 6, 1))
            project.run(now=datetime(2025, 6, 1, 2))
    return project.workspace


@pytest.fixture
def project(tmp_path, monkeypatch):
    from tests.project import Project

    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


@pytest.fixture
def fleetlife(project, capsys):
    """Run the command in this process, in the project's folder."""
    from fleetlife.cli.app import main

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=exit_info.value.code, out=printed.out, err=printed.err)

    return call
