"""Hierarchies and serial numbers, on logs small enough to work out by hand."""

import io
from datetime import datetime, timedelta

import polars as pl
import pytest

from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_EVENTS, OUTAGES
from fleetlife.schemas.tables.places import SERIAL_LAWS, SERIAL_STINTS, SERIAL_SUMMARY
from fleetlife.transforms.accounting.location_summary import summarise_locations
from tests.support.accounts import records_of, whole_log

START = datetime(2024, 1, 1)
NOW = datetime(2025, 1, 1)
FILES = pl.DataFrame({"load_id": [1, 2, 3, 4], "file": ["log", "register", "stints", "meters"]})
LOADS = {"outages": 1, "assets": 2, "stints": 3, "meters": 4}
USUAL = {
    "outages": {"kind": "corrective", "has_end_column": True},
    "stints": {"failed": False, "overhauled": False, "on_shelf": False},
}
PAIR = "asset,parent\nS,\nA,S\nB,S"


def rows_of(shape, text):
    """Records from CSV, in which an instant is a number of hours."""
    rows = pl.read_csv(io.StringIO(text.replace(" ", "")), schema_overrides={"asset": pl.String})
    usual = {name: x for name, x in USUAL.get(shape, {}).items() if name not in rows}
    return rows.with_row_index("row_number", 2).with_columns(
        pl.col("^(.*_)?at$").cast(pl.Int64) * timedelta(hours=1) + START,
        *(pl.lit(value).alias(name) for name, value in usual.items()),
        load_id=LOADS[shape],
        sheet=pl.lit(""),
    )


class Plant:
    """The accounts of 100 hours."""

    def __init__(self, settings=(), **texts):
        shapes = {shape: rows_of(shape, text) for shape, text in texts.items()}
        window = {"since": START, "as_of": START + timedelta(hours=100)}
        settings = Settings.model_validate(window | dict(settings))
        self.whole = whole_log(records_of(files=FILES, **shapes), settings, NOW)
        self.warnings = {each.code: each for each in self.whole.plan.warnings}
        self.questions = {each.code: each for each in self.whole.plan.found.ambiguities}

    def locations(self, *columns):
        rows = summarise_locations(self.whole.plan, self.whole.tables)
        return {name: tuple(rest) for name, *rest in rows.select("location", *columns).rows()}

    def fleets(self, *columns):
        return self.whole.fleets().select(columns).rows()

    def units(self, *columns, table=SERIAL_SUMMARY):
        return self.whole.tables[table].select(columns).rows()


def test_a_pair_is_down_only_while_both_are_and_planned_work_counts():
    log = """asset,started_at,ended_at,kind,cost
        A,10,30,corrective,5
        B,20,25,planned,1
        B,28,40,corrective,7
        A,40,50,corrective,2"""
    plant = Plant({"needs": {"1": 1}}, outages=log, assets=PAIR)
    columns = ("failures", "cost", "function_losses", "down_hours", "planned_hours", "availability")
    assert plant.locations(*columns)["S"] == (3, 15, 2, 7, 5, pytest.approx(0.93))
    assert plant.fleets("assets", "failures") == [(2, 3)]
    in_series = Plant({"needs": {"1": "all"}}, outages=log, assets=PAIR)
    assert in_series.locations("function_losses", "down_hours")["S"] == (1, 40)
    assert "needs" not in in_series.questions


def test_the_register_outranks_the_setting_and_a_child_counts_only_in_service():
    register = "asset,parent,needs,in_service_at\nS,,2,0\nA,S,,0\nB,S,,50\nC,S,,50"
    log = "asset,started_at,ended_at\nA,10,12\nA,60,70\nB,65,80"
    plant = Plant({"needs": {"1": 1}}, outages=log, assets=register)
    assert plant.locations("function_losses", "down_hours", "needs")["S"] == (2, 7, 2)


def test_work_on_a_system_stops_it_and_stays_out_of_its_pumps_figures():
    log = "asset,started_at,ended_at,cost\nA,10,20,1\nB,30,35,1\nS,50,53,10"
    plant = Plant({"needs": {"1": 1}}, outages=log, assets=PAIR)
    assert plant.locations("failures", "cost", "down_hours")["S"] == (3, 12, 3)
    assert plant.fleets("fleet", "assets", "failures") == [("(level 1)", 1, 1), ("all", 2, 2)]


def test_two_parts_in_one_outage_are_one_failure_of_their_asset():
    log = "asset,started_at,ended_at\nP-SEAL,10,20\nP-MTR-BRG,15,30\nP-SEAL,90,"
    settings = {"location_separator": "-", "asset_level": 1, "analyse_by": "component"}
    plant = Plant(settings, outages=log)
    assert plant.locations("failures", "down_hours") == {
        "P": (2, 30),
        "P-MTR": (1, 15),
        "P-MTR-BRG": (1, 15),
        "P-SEAL": (2, 20),
    }
    assert set(plant.whole.tables[ASSET_EVENTS]["mode"]) == {None, "SEAL", "BRG (MTR)"}


def test_levels_by_name_allow_branches_of_any_depth_and_twins_are_numbered():
    register = """asset,parent,level_name
        1,,site
        2,1,Pump
        3,1,hall
        4,3,Pump
        5,4,Seal
        6,4,Seal
        7,1,store"""
    log = "asset,started_at,ended_at\n6,10,20\n2,30,31"
    plant = Plant({"asset_level": "pump", "analyse_by": "component"}, outages=log, assets=register)
    assert plant.fleets("assets", "failures") == [(2, 2)]
    assert plant.whole.tables[OUTAGES]["asset", "mode"].rows() == [("2", None), ("4", "Seal (2)")]
    assert plant.locations("down_hours", "reason")["7"] == (None, "No asset was observed here.")


def test_assets_without_a_meter_take_that_of_the_location_above():
    meters = "asset,at,meter\nS,0,0\nS,100,40\nB,0,0\nB,100,7"
    settings = {"asset_level": 2, "life_unit": "cycles"}
    plant = Plant(settings, outages="asset,started_at\nA,5", assets=PAIR, meters=meters)
    assert plant.fleets("assets", "exposure") == [(2, pytest.approx(47))]


def test_unknown_downtime_and_mixed_currencies_are_withheld():
    log = """fleet,asset,started_at,ended_at,has_end_column,cost
        x,A,10,,false,5
        y,B,10,20,true,7"""
    fleets = {"x": {"currency": "EUR"}, "y": {"currency": "USD"}}
    found = Plant({"fleet": fleets}, outages=log, assets=PAIR).locations(
        "failures", "down_hours", "cost", "reason"
    )
    assert found["B"] == (1, 10, 7, None)
    assert found["S"][:3] == (2, None, None)
    assert '"x" is not known. Its costs are in several currencies' in found["S"][3]


def test_a_shared_calendar_counts_only_service_hours():
    log = "asset,started_at,ended_at\nA,10,34\nB,12,40"
    plant = Plant(
        {"service_hours": "daily 08:00-16:00", "needs": {"1": 1}}, outages=log, assets=PAIR
    )
    assert plant.locations("function_losses", "down_hours", "observed_hours")["S"] == (1, 6, 32)


@pytest.mark.parametrize(
    ("register", "said"),
    [
        ("S,\nA,S\nB,SS", r'register, row 4: the parent "SS" of "B" .* did you mean "S"\?'),
        ("S,\nA,C\nB,A\nC,B\nD,C", r"register, row 5: .* loop \(A in C in B in A\)\. Correct"),
        ("A,A", r"register, row 2: .* loop \(A in A\)"),
    ],
)
def test_a_broken_tree_names_its_row(register, said):
    with pytest.raises(InputError, match=said):
        Plant(assets=f"asset,parent\n{register}")


def test_settings_that_cannot_be_used_say_so():
    for settings in ({"asset_level": "Pump"}, {"needs": {"3": 1}}):
        with pytest.raises(SettingsError, match='Choose among "1", "2"'):
            Plant(settings, assets=PAIR)
    assert "exceeds" in Plant({"needs": {"1": 3}}, assets=PAIR).warnings["needs_unused"].message
    within = Plant({"needs": {"1": 1}, "asset_level": 1}, assets=PAIR)
    assert "asset_level" in within.warnings["needs_unused"].message
    assert "no_hierarchy" in Plant({"asset_level": 2}, assets="asset\nA").warnings


def test_ids_imply_a_tree_only_if_the_register_or_the_owner_says_so():
    log = "asset,started_at,ended_at\nP1-SEAL,10,11\nP1-BRG,20,21\nP2-SEAL,30,31"
    flat = Plant(outages=log)
    assert (flat.locations(), flat.questions, flat.fleets("assets")) == ({}, {}, [(3,)])
    metered = Plant(outages=log, meters="asset,at,meter\nP1,0,0\nP2,0,0")
    assert metered.locations() == {}
    assert metered.questions["location_ids"].answers[1].settings == {"location_separator": "-"}
    listed = Plant({"asset_level": 1}, outages=log, assets="asset\nP1\nP2\nP3")
    assert listed.fleets("assets", "failures") == [(3, 3)]
    assert (
        Plant({"location_separator": False}, outages=log, assets="asset\nP1\nP2").locations() == {}
    )


MOVES = """serial,asset,installed_at,removed_at,failed,overhauled,meter_on,meter_off
    U1,A,0,20,false,false,0,10
    U1,B,30,60,true,true,103,118
    U1,A,80,,false,false,40,
    U2,A,20,80,false,false,10,40"""


def test_a_unit_keeps_its_age_until_it_is_overhauled():
    plant = Plant(stints=MOVES, meters="asset,at,meter\nA,100,47")
    assert plant.units("serial", "state", "location", "age", "total_use", "failures") == [
        ("U1", "fitted", "A", 7, 32, 1),
        ("U2", "shelf", None, 30, 30, 0),
    ]
    assert plant.units("entry_age", "used", table=SERIAL_STINTS)[:3] == [(0, 10), (10, 15), (0, 7)]
    assert plant.units("history")[0] == ("2024-01-01 A; 2024-01-02 B; 2024-01-04 A",)
    assert plant.units("units", "failures", table=SERIAL_LAWS) == [(2, 1)]
    assert plant.fleets("assets", "failures", "repairable") == [(2, 1, True)]


def test_a_missing_meter_comes_from_the_hosts_readings_or_the_age_is_withheld():
    stints = "fleet,serial,asset,installed_at,removed_at\nx,U1,A,0,50\nx,U2,A,50,\ny,U1,B,50,"
    meters = "asset,at,meter\nA,0,0\nA,100,30"
    plant = Plant({"life_unit": "km"}, stints=stints, meters=meters)
    assert plant.units("age", "basis") == [(None, "unknown"), (15, "readings")]
    assert plant.warnings["stint_age_unknown"].row_number == 4
    assert plant.warnings["stint_meter_estimated"].count == 2


def test_without_meters_a_unit_ages_by_its_hosts_uptime_and_from_before_the_window():
    stints = "serial,asset,position,installed_at,removed_at\nU1,A,left,-40,50\nU1,A,right,60,"
    plant = Plant(stints=stints, outages="asset,started_at,ended_at\nA,10,15\nA,90,92")
    assert plant.units("age", "basis") == [(85 + 38, "uptime")]
    fitted = plant.whole.tables[ASSET_EVENTS].filter(kind="fitted")
    assert fitted["mode", "age"].rows() == [("left", 40), ("right", 85)]


def test_overlapping_stints_end_when_the_next_begins():
    stints = "serial,asset,installed_at,removed_at\nU1,A,0,\nU1,B,30,90\nU2,B,70,"
    plant = Plant(stints=stints)
    assert plant.units("serial", "used", table=SERIAL_STINTS) == [
        ("U1", 30),
        ("U1", 40),
        ("U2", 30),
    ]
    warning = plant.warnings["stints_overlap"]
    assert (warning.file, warning.row_number, warning.count) == ("stints", 2, 2)


def test_a_place_may_hold_many_units_at_once():
    stints = "serial,asset,installed_at,removed_at\nU1,A,0,\nU2,A,10,\nU3,A,20,\nU4,A,30,60"
    plant = Plant(stints=stints)
    assert plant.units("age") == [(100,), (90,), (80,), (30,)]


def test_a_removal_and_its_order_are_one_failure_of_the_unit_that_was_removed():
    stints = """serial,asset,component,installed_at,removed_at,failed,overhauled
        U1,A,engine,0,48,true,true
        U2,A,engine,48,,false,false"""
    log = "asset,started_at,ended_at\nA,2,3\nA,60,70"
    plant = Plant({"analyse_by": "component"}, stints=stints, outages=log)
    assert plant.whole.tables[OUTAGES]["mode"].to_list() == [None, "engine"]
    assert plant.units("used", table=SERIAL_STINTS) == [(59,), (30,)]


def test_an_order_that_waits_for_a_spare_is_still_that_removals():
    stints = """serial,asset,installed_at,removed_at,failed,overhauled
        U1,A,0,48,true,true
        U2,A,510,,false,false"""
    log = "asset,started_at,ended_at\nB,2,3\nA,500,510\nA,10,11"
    plant = Plant({"as_of": START + timedelta(days=30)}, stints=stints, outages=log)
    assert plant.fleets("failures") == [(3,)]


def test_a_fleet_is_worked_again_if_a_unit_brings_it_another_age():
    stints = "fleet,serial,asset,installed_at,removed_at\nx,U,A,0,50\ny,U,B,50,\nz,V,C,0,"

    def digests(stop):
        log = f"fleet,asset,started_at,ended_at\nx,A,10,{stop}\nx,A,90,91"
        return Plant(stints=stints, outages=log).whole.plan.digests("")

    before, after = digests(12), digests(15)
    assert [fleet for fleet in before if before[fleet] != after[fleet]] == ["x", "y"]


def test_stints_from_before_the_log_give_ages_and_hosts_but_no_exposure():
    stints = """serial,asset,installed_at,removed_at,failed,overhauled
        U1,A,-9000,-5000,true,true
        U2,A,-5000,,false,false
        U3,B,-7000,,false,false"""
    log = "asset,started_at,ended_at\nA,0,10\nA,90,100"
    plant = Plant({"since": None, "as_of": None}, stints=stints, outages=log)
    assert plant.fleets("assets", "failures", "exposure") == [(2, 2, 180)]
    assert plant.units("age", "failures") == [(0, 1), (5080, 0), (7100, 0)]
