"""A run that dies while it migrates a workspace leaves that workspace as it was."""

import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from fleetlife.schemas.settings import Settings
from fleetlife.warehouse.build import building
from tests.project import NOW

# It dies when the first run's history has been converted, and the second's has not.
DYING = """
import os, pathlib, sys
from fleetlife.schemas.settings import Settings
from fleetlife.warehouse import build, migrations, workspace

record = migrations.record_history
migrations.record_history = lambda *given, **named: (record(*given, **named), os._exit(9))
with build.building(workspace.Workspace(pathlib.Path(sys.argv[1])), Settings(), None):
    pass
"""


@pytest.mark.slow
def test_a_kill_during_the_migration_of_format_1_loses_nothing(project):
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as packed:
        packed.extractall(project.folder, filter="data")
    workspace, sql = project.workspace, "SELECT run_id, failures FROM history.fleet_summary"
    before, history = workspace.database.read_bytes(), sorted(project.rows(sql))
    killed = subprocess.run([sys.executable, "-c", DYING, workspace.root])
    assert killed.returncode == 9
    assert workspace.database.read_bytes() == before
    with building(workspace, Settings(), NOW) as build:
        build.publish()
    assert sorted(project.rows(sql)) == history
    assert project.column("SELECT max(version) FROM store.format") == [2]
