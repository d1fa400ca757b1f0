"""Orders are coded, totalled by component, and analysed as parts."""

import json
from datetime import datetime
from math import gamma

import numpy as np
import pytest

from fleetlife.demo.texts import CONVEYOR_PARTS, conveyor_orders
from fleetlife.flows.setup.session import Session
from fleetlife.flows.setup.starter import Starter
from fleetlife.transforms.coding.coder import Coder
from tests.project import NOW

LOG = """
    order,asset,start,end,type,component,side,action taken,cost
    1,A,2024-01-01 00:00,2024-01-01 04:00,CM,Seal,left,,100
    2,A,2024-02-01 00:00,2024-02-01 02:00,CM,Seal,right,,200
    3,A,2024-03-01 00:00,2024-03-01 01:00,PM,Seal,left,,50
    4,B,2024-03-01 00:00,2024-03-01 06:00,CM,Motor,,,1000
    5,B,2024-03-01 01:00,2024-03-01 06:00,CM,,,,7
"""


def test_components_add_up_to_the_fleet_and_move_no_figure_unasked(project):
    project.write("log.csv", LOG)
    [fleet] = project.account("log.csv").to_dicts()
    totals = "SELECT component, orders, down_hours, cost, coded_by FROM component_summary"
    assert project.rows(f"{totals} ORDER BY component") == [
        ("Motor", 1, 3, 1000, "column"),
        ("Seal", 3, 6, 350, "column"),
        (None, 1, 3, 7, None),
    ]
    assert (fleet["down_hours"], fleet["corrective_cost"] + fleet["planned_cost"]) == (12, 1357)
    assert project.column("SELECT DISTINCT mode FROM order_codes") == [None]

    project.configure('analyse_by = "component"')
    assert project.account("log.csv")["part_basis"].to_list() == ["names"]
    assert project.column("SELECT mode FROM order_codes ORDER BY row_number") == [
        *("Seal (left)", "Seal (right)", "Seal (left)", "Motor", None)
    ]


def test_only_a_replacement_renews_and_each_side_has_its_own_life(project):
    orders = conveyor_orders(datetime(2022, 1, 1), np.random.default_rng(1))
    project.write("log.csv", orders.write_csv())
    Starter(
        [project.folder / "log.csv"], project.folder / "fleetlife.toml", project.workspace.root, NOW
    )
    project.run()
    lives = dict(project.rows("SELECT mode, mttf FROM samples WHERE subject = 'life'"))
    for (part, side), (shape, scale, _) in CONVEYOR_PARTS.items():
        if scale < 10_000:
            mode = f"{part} ({side})" if side else part
            assert lives[mode] == pytest.approx(scale * gamma(1 + 1 / shape), rel=0.15)
    [(fleet,)] = project.rows(
        "SELECT mean FROM forecasts WHERE metric = 'cost' AND horizon_days = 365"
    )
    ahead = dict(project.rows("SELECT component, mean FROM component_forecasts"))
    assert sum(ahead.values()) == pytest.approx(fleet)
    # 12 belts at 6,000 each 8,037 h, and six repairs a year at 150; prices average 2% more.
    assert ahead["belt"] == pytest.approx(1.02 * (12 * 6000 * 8760 / 8037 + 6 * 150), rel=0.25)
    page = project.workspace.latest_report.read_text(encoding="utf-8")
    assert "Life of the parts replaced often enough" in page
    assert "Cost by component in the next 365 days" in page


def described(*texts, start=1):
    rows = (
        f'{n},A{n % 3},2024-01-01 {n // 60:02}:{n % 60:02},"{x}",{n}'
        for n, x in enumerate(texts, start)
    )
    return "\n".join(["order,asset,start,description,cost", *rows, ""])


CODES = "SELECT component, action, coded_by FROM order_codes ORDER BY row_number"


def test_codes_stand_until_the_owner_retrains_and_only_new_texts_are_coded(project, monkeypatch):
    first = ["replace nozzle", "nozzle blocked"] * 2
    project.write("log.csv", described(*first))
    project.account("log.csv")
    before, asked, code = project.rows(CODES), [], Coder.code
    monkeypatch.setattr(Coder, "code", lambda self, texts: asked.extend(texts) or code(self, texts))
    project.write("log.csv", described(*first, "nozles replaced", *["replace hopper"] * 5))
    project.account("log.csv")
    assert sorted(asked) == ["nozles replaced", "replace hopper"]
    assert project.rows(CODES)[:4] == before
    assert project.rows(CODES)[-1] == (None, "replace", None)
    assert "vocabulary_outgrown" in project.column("SELECT code FROM warnings")
    project.account("log.csv", retrain=True)
    assert project.rows(CODES)[-1] == ("hopper", "replace", "mined")


def test_the_dictionary_outranks_mining_and_is_no_log_and_text_stays_text(project):
    odd = "<b>'); DROP TABLE runs; --"
    project.write("log.csv", described("replace nozzle", "nozzle <script>x()</script> blocked"))
    project.configure('[[source]]\npath = "*.csv"')
    project.account()
    project.write("dictionary.csv", f"phrase,field,value,system\nnozzle,component,{odd},spray\n")
    project.run()
    assert project.rows(CODES) == [(odd, "replace", "dictionary"), (odd, None, "dictionary")]
    page = project.workspace.latest_report.read_text(encoding="utf-8")
    assert "nozzle &lt;script&gt;x()" in page
    assert odd not in page
    assert 'set <code>analyse_by = "component"</code>' in page


def test_another_file_of_the_dictionary_s_name_only_warns(project):
    project.write("log.csv", described("replace nozzle"))
    project.write("dictionary.csv", "column,meaning\norder,Its number\n")
    project.account("log.csv")
    assert "dictionary_unused" in project.column("SELECT code FROM warnings")


def test_a_half_coded_log_teaches_its_own_codes(project):
    texts = {"K1": "replace nozzle", "K2": "hopper cracked", "K3": "auger jammed again"}
    rows = [
        f"A,2024-01-{n // 5 + 1:02} 0{n % 5}:00,{x},{k * (n < 40)},Renewed"
        for n in range(50)
        for k, x in texts.items()
    ]
    rows = [row.replace("A,", f"A{n % 3},", 1) for n, row in enumerate(rows)]
    project.write("log.csv", "\n".join(["asset,start,description,component,action", *rows]))
    project.account("log.csv")
    assert project.rows(CODES)[-6:] == [(k, "replace", "learned") for k in texts] * 2
    assert project.rows("SELECT orders, accuracy FROM coders WHERE coder = 'learned'") == [(120, 1)]


def test_setup_lists_phrases_by_cost_and_saves_the_choices(project):
    texts = ["replace nozzle"] * 3 + ["jet blocked"] * 3 + ["hopper cracked"] * 2 + ["see john"] * 2
    log = project.write("log.csv", described(*texts))
    project.write("dictionary.csv", "phrase;field;value;who\nhopper;component;Hopper;Ann\n")
    session = Session([log], project.folder / "fleetlife.toml", project.workspace.root, NOW)

    def post(name, revision, **body):
        return session.handle(name, json.dumps({"revision": revision} | body).encode())["phrases"]

    listed = [(x["phrase"], x["cost"], x["coded_by"]) for x in post("view", 0)["rows"]]
    assert listed == [
        *(("john", 19, "mined"), ("jet", 15, "mined")),
        *(("hopper", 15, "dictionary"), ("nozzle", 6, "mined")),
    ]
    post("phrases", 0, phrases=["nozzle"])
    post("phrases", 1, phrases=["jet"], patch={"component": "nozzle"})
    assert post("phrases", 2, phrases=["john"], patch={"ignore": True})["coded"] == 8
    post("save", 3)
    assert "Ann" in (project.folder / "dictionary.csv").read_text(encoding="utf-8")
    project.account()
    assert project.rows("SELECT mode, failures FROM mode_summary ORDER BY mode") == [
        *(("Hopper: other work", 2), ("nozzle", 3), ("nozzle: other work", 3), (None, 2))
    ]
