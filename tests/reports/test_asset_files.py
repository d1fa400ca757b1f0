import csv

import pytest

from fleetlife.reports import asset_files
from fleetlife.reports.nightly import reported_run
from tests.reports.pages import MARKUP, asset_tables


@pytest.fixture
def written(tmp_path):
    """The index of a warehouse's asset files, and their events by fleet and asset."""

    def write(warehouse):
        folder = tmp_path / "assets"
        asset_files.write_asset_files(warehouse, reported_run(warehouse), folder)
        files = {path.stem: asset_tables(path) for path in folder.iterdir()}
        index, events = files.pop("index"), {}
        for name, file in files.items():
            names = {row["number"]: (row["fleet"], row["asset"]) for row in file["assets"]}
            listed = [row for row in index["assets"] if str(row["file"]) == name]
            assert list(names.values()) == [(row["fleet"], row["asset"]) for row in listed]
            for event in file["events"]:
                events.setdefault(names[event["number"]], []).append(event)
        return index, events

    return write


def test_each_event_holds_the_row_of_the_file_that_it_names(
    written, warehouse, awkward_workspace, monkeypatch
):
    monkeypatch.setattr(asset_files, "_EVENTS_IN_A_FILE", 30)
    index, events = written(warehouse)
    files = {load["load_id"]: load["file"] for load in index["loads"]}
    assert len(events[MARKUP, f"{MARKUP} 0"]) == 20
    # The first outage began at midnight in Kyiv, 19,732 days after 1 January 1970.
    assert events[MARKUP, f"{MARKUP} 0"][-1]["at"] == 19_732 * 1440
    for key, rows in events.items():
        for event in (row for row in rows if row["kind"] == "failure"):
            text = (awkward_workspace.parent / files[event["load_id"]]).read_text(encoding="utf-8")
            cells = list(csv.reader(text.splitlines()))[event["row_number"] - 1]
            assert event["cells"] == cells
            assert tuple(cells[:2]) == key


def test_every_asset_lists_as_many_failures_as_its_summary_counts(written, demo):
    _, events = written(demo)
    for fleet, asset, failures in demo.rows("SELECT fleet, asset, failures FROM asset_summary"):
        listed = [row for row in events.get((fleet, asset), []) if row["kind"] == "failure"]
        assert len({row["outage_id"] for row in listed}) == failures


def test_past_the_limits_the_oldest_are_left_out_and_the_index_says_so(
    written, warehouse, monkeypatch
):
    monkeypatch.setattr(asset_files, "MAX_EVENTS", 20)
    monkeypatch.setattr(asset_files, "MAX_CELL_BYTES", 1000)
    index, events = written(warehouse)
    kept = sorted((row for rows in events.values() for row in rows), key=lambda row: -row["at"])
    [limits] = index["limits"]
    assert (limits["events"], limits["events_from"]) == (len(kept), kept[-1]["at"])
    assert 0 < limits["cells"] < 20
    assert [bool(row["cells"]) for row in kept] == [place < limits["cells"] for place in range(20)]
