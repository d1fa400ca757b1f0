import csv
from collections import defaultdict
from operator import itemgetter

from fleetlife.reports import asset_files
from fleetlife.reports.fleet_pages import fleet_pages, stored_tables
from fleetlife.reports.nightly import reported_run
from tests.reports.pages import MARKUP, asset_tables

LINEAGE = itemgetter("load_id", "sheet", "row_number")


def written(warehouse):
    """A warehouse's limits, and its events with their cells, by fleet and asset."""
    *files, listing = asset_files.cell_files(warehouse)
    cells = {f.name: {LINEAGE(r): r for r in asset_tables(f.content)["rows"]} for f in files}
    listing = asset_tables(listing.content)
    cells_of = defaultdict(dict)
    for row in listing["assets"]:
        cells_of[row["fleet"], row["asset"]][row["file"]] = cells[row["file"]]
    limits, events, zone = listing["limits"][0], {}, reported_run(warehouse)["timezone"]
    for pages in (p for rows in stored_tables(warehouse) for p in fleet_pages(rows, zone, 0.9)):
        for name, content in pages.contents.items():
            file = asset_tables(content)
            names = {row["number"]: row["asset"] for row in file["assets"]}
            assert list(names.values()) == pages.assets[name]
            limits[pages.fleet] = file["limits"]
            for event in file["events"]:
                key = pages.fleet, names[event["number"]]
                own = [
                    rows[at] for rows in cells_of[key].values() if (at := LINEAGE(event)) in rows
                ]
                event["cells"] = own and list(own[0]["cells"].values())
                events.setdefault(key, []).append(event)
    return limits, events


def test_each_event_holds_the_row_of_the_file_that_it_names(
    warehouse, awkward_workspace, monkeypatch
):
    monkeypatch.setattr(asset_files, "_EVENTS_IN_A_FILE", 30)
    _, events = written(warehouse)
    files = dict(warehouse.rows("SELECT load_id, file FROM loads"))
    assert len(events[MARKUP, f"{MARKUP} 0"]) == 20
    # The first outage began at midnight in Kyiv, 19,732 days after 1 January 1970.
    assert events[MARKUP, f"{MARKUP} 0"][-1]["at"] == 19_732 * 1440
    for key, rows in events.items():
        for event in (row for row in rows if row["kind"] == "failure"):
            text = (awkward_workspace.parent / files[event["load_id"]]).read_text(encoding="utf-8")
            cells = list(csv.reader(text.splitlines()))[event["row_number"] - 1]
            assert event["cells"] == cells
            assert tuple(cells[:2]) == key


def test_every_asset_lists_as_many_failures_as_its_summary_counts(demo):
    _, events = written(demo)
    for fleet, asset, failures in demo.rows("SELECT fleet, asset, failures FROM asset_summary"):
        listed = [row for row in events.get((fleet, asset), []) if row["kind"] == "failure"]
        assert len({row["outage"] for row in listed}) == failures


def test_past_the_limits_the_oldest_are_left_out_and_the_files_say_so(warehouse, monkeypatch):
    monkeypatch.setattr(asset_files, "MAX_EVENTS", 20)
    monkeypatch.setattr(asset_files, "MAX_CELL_BYTES", 1000)
    limits, events = written(warehouse)
    kept = [row for (fleet, _), rows in events.items() for row in rows if fleet == MARKUP]
    kept.sort(key=lambda row: -row["at"])
    assert limits[MARKUP] == [{"events": 20, "events_from": kept[-1]["at"]}]
    assert [row["row_number"] for row in kept] == list(range(61, 41, -1))
    assert limits["Serviced only"] == []
    assert 0 < limits["cells"] < 20
    assert [bool(row["cells"]) for row in kept] == [place < limits["cells"] for place in range(20)]


def test_a_fleets_pages_are_the_same_alone_and_whatever_its_first_outage_id(demo):
    [together] = stored_tables(demo)
    pages = {each.fleet: each for each in fleet_pages(together, "UTC", 0.9)}
    [alone] = stored_tables(demo, skipped=pages.keys() - {"Radios"})
    for name in ("outage_links", "outages"):
        alone[name] = alone[name].with_columns(alone[name]["outage_id"] + 1000)
    assert fleet_pages(alone, "UTC", 0.9) == [pages["Radios"]]
