"""Cutting the work into batches of fleets, or a fleet into runs of assets, must change nothing."""

from dataclasses import fields
from random import Random

import pytest
from polars.testing import assert_frame_equal

from fleetlife.schemas.tables.catalogue import ACCOUNT_TABLES, FLEET_SUMMARY
from fleetlife.schemas.tables.ledger import CORRECTIONS
from fleetlife.transforms.accounting import history, plan, views
from tests.transforms.accounting.builders import reading, record, run, term

FLEETS = {
    "metered": {"life_unit": "km"},
    "office": {"service_hours": "Mon-Fri 06:00-18:00", "size": 9},
    "parts": {"repairable": False},
    "misspelt": {"size": 3},
}


def tangled_records():
    """Fleets that lean on each other in every way that the accounts allow."""
    random = Random(1)
    log = [
        record(start, random.choice([None, *range(start, start + 9)]), f"{fleet} {n}", fleet)
        | {"kind": random.choice(["corrective"] * 3 + ["planned"]), "load_id": 1 + shift % 2}
        | {"cost": random.choice([None, 0.0, 5.0, 80.0]), "mode": random.choice("xyz")}
        for shift, fleet in enumerate(["metered", "office", "parts", "plain"])
        for n in range(3)
        for start in random.sample(range(100 * shift, 900 + 200 * shift), 12)
    ]
    log += [record(hour, hour + 2, "mover", None) for hour in (100, 700)]
    log += [record(300, 302, "twin", fleet) for fleet in ("office", "plain")]
    log += [record(50, None, "x", "endless", has_end_column=False)]
    log += [record(60, None, "y", "only planned", has_end_column=False, kind="planned")]
    register = [term("mover", 0, 500, "office"), term("mover", 500, None, "plain")]
    register += [term("idle", fleet="registered"), term("metered 0", fleet=None)]
    meters = [reading(hour, 3 * hour, "metered 1", None) for hour in (0, 400, 800)]
    meters += [reading(10, 5, "nobody", None), reading(10, 5, "plain 0", "plain")]
    return {"log": log, "register": register, "meters": meters, "refused": ("broken",)}


def cut_finely(monkeypatch):
    monkeypatch.setattr(plan, "COST_OF_A_BATCH", 1)
    monkeypatch.setattr(history, "PART_ROWS", 20)
    monkeypatch.setattr(views, "PIECE_ROWS", 50)


@pytest.mark.parametrize("rules", [{}, {"window": "fleet"}, {"as_of": "now"}], ids=str)
@pytest.mark.slow
@pytest.mark.thorough
def test_a_few_assets_at_a_time_equal_one_pass(rules, monkeypatch):
    whole = run(**tangled_records(), fleet=FLEETS, **rules)
    cut_finely(monkeypatch)
    cut = run(**tangled_records(), fleet=FLEETS, **rules)
    crossing = {"id_in_several_fleets", "not_in_register", "meter_without_asset", "transfers"}
    assert crossing <= set(whole.warnings["code"])
    assert cut.alerts == whole.alerts
    for name in (each.name for each in fields(whole) if each.name != "alerts"):
        frames = [getattr(accounts, name) for accounts in (whole, cut)]
        if name in ("periods", "lifetimes"):
            frames = [frame.sort("fleet", maintain_order=True) for frame in frames]
        assert_frame_equal(*frames, check_exact=True)


def test_a_run_saves_every_batch_with_its_states_and_corrections(project, monkeypatch):
    states = "".join(
        f"{fleet},{fleet}1,2025-01-{day:02} {hour},{state}\n"
        for fleet in "FGH"
        for day in (1, 5, 9)
        for hour, state in (("08:00", "down"), ("10:00", "up"))
    )
    project.write("states.csv", "fleet,asset,at,state\n" + states)
    project.write("fixes.csv", "action,asset,started_at\nexclude,G1,2025-01-05 08:00\n")
    project.configure("""
        [[source]]
        path = "states.csv"
        shape = "states"
        [[source]]
        path = "fixes.csv"
        shape = "corrections"
    """)
    tables = [table.name for table in (*ACCOUNT_TABLES, CORRECTIONS, FLEET_SUMMARY)]
    project.account()
    whole = project.figures(tables)
    project.workspace.database.unlink()
    cut_finely(monkeypatch)
    project.account()
    assert project.figures(tables) == whole
    assert (len(whole["outages"]), len(whole["outage_links"])) == (8, 16)
