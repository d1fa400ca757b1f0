from fleetlife.flows.sources.discovery import named_files
from tests.project import Project


def test_a_folder_stands_for_its_logs_and_nothing_else(tmp_path):
    project, table = Project(tmp_path), "asset;start\nP1;2025-01-01\nP2;2025-01-02\n"
    logs = ["a.csv", "b.xlsb", "c.txt", "exports/d.csv"]
    foreign = [".git/e.csv", "env/pyvenv.cfg", "env/f.csv", "old/fleet.duckdb", "old/exports/g.csv"]
    for name in (*logs, *foreign, "old/failed-runs.json"):
        project.write(name, table)
    project.write("notes.txt", "Ask stores, then call.\nNothing else.\nThanks\n")

    def found(pattern):
        return [p.relative_to(tmp_path).as_posix() for p in named_files(pattern, tmp_path / "w")]

    assert found(tmp_path) == logs
    assert found(tmp_path / "**/*.csv") == ["a.csv", "exports/d.csv"]
    assert found(tmp_path / ".git") == [".git/e.csv"]
