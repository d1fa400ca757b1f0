"""A reading is six decisions, chosen whole; each is set, clear or open."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.inference import confirmed
from fleetlife.transforms.questions.lists import value_list
from tests.transforms.normalize.test_failure_rows import read

ROWS = 24
RNG = np.random.default_rng(3)
STARTS = [
    datetime(2024, 1, 1, 8) + timedelta(hours=int(h)) for h in RNG.integers(40, 200, ROWS).cumsum()
]


def later(hours):
    return [
        at + timedelta(hours=float(h)) for at, h in zip(STARTS, np.resize(hours, ROWS), strict=True)
    ]


def log(**columns):
    table = {"Machine": ["A", "B", "C"], "Start": STARTS, "End": later([2, 3, 7])} | columns
    table = {
        name: np.resize(np.array(x, object), ROWS) for name, x in table.items() if x is not None
    }
    return "\n".join(",".join(map(str, row)) for row in [table, *zip(*table.values(), strict=True)])


def bases(reading):
    return {each.name: each.basis for each in reading.mapping.decisions}


def opened(reading):
    return [name for name, basis in bases(reading).items() if basis == "open"]


REASONS = ["Jam", "Changeover", "Belt broken", "No orders", "Jam"]


def test_a_clean_log_is_clear_whatever_describes_its_work():
    words = ["x", "y", "y", "z", "x"]
    plain = dict.fromkeys(("Technician", "Shift", "Priority", "Location", "Failure mode"), words)
    reading = read(log(**plain, Colour=["red", "red", "blue"], Status=["Open", "Closed"]))
    assert (set(bases(reading).values()), reading.ambiguities) == ({"clear"}, [])
    offered = [each.source for each in reading.mapping.decisions[-1].answers]
    assert {"columns": {"fleet": "Colour"}} in offered


@pytest.mark.parametrize(
    ("columns", "decision", "sign"),
    [
        ({"End": later([0])}, "end", "nearly all lengths are zero"),
        ({"End": later([900, 1200, 700])}, "end", "down most of the time"),
        ({"End": later([2] * 23 + [2500])}, "end", "late ends"),
        ({"End": later([-5, 2, 3])}, "end", "end before they begin"),
        ({"Machine": [f"M{n * n}" for n in range(ROWS)]}, "asset", "exactly one row"),
        ({"Machine": range(1, ROWS + 1)}, "asset", "count the rows"),
        ({"WO": ["W1", "W2", "W3"]}, "rows", "months apart"),
        ({"Zone": ["N"], "Qq": ["r", "s", "t", "u"]}, "rows", 'values of "Qq"'),
    ],
)
def test_a_sign_keeps_its_decision_open_until_any_answer_sets_it(columns, decision, sign):
    reading = read(log(**columns))
    [asked] = [each for each in reading.ambiguities if each.decision == decision]
    assert sign in asked.question
    for answer in asked.answers:
        assert bases(read(log(**columns), **answer.source))[decision] != "open"


def test_an_unbelievable_downtime_is_withheld_unless_the_settings_name_it():
    backlog = log(End=later([900, 1200, 700]))
    assert "ended_at" not in read(backlog).mapping.origins
    assert read(backlog).warnings["code"].to_list() == ["downtime_withheld"]
    assert "ended_at" in read(backlog, columns={"ended_at": "End"}).mapping.origins


def test_answers_one_at_a_time_leave_the_other_decisions_as_they_were():
    text, source = log(Reason=REASONS, Cost=[5, 9], Reported=later([-1])), Source(path="export.csv")
    first = read(text)
    for decision in first.mapping.decisions:
        source = source.patched(decision.answers[0].source)
        again = read(text, **dict(source))
        assert again.validation.accepted.select(
            "asset", "started_at", "ended_at", "kind", "cost"
        ).equals(
            first.validation.accepted.select("asset", "started_at", "ended_at", "kind", "cost")
        )
        assert bases(again)[decision.name] == "set"
    assert (opened(first), opened(again)) == (["start", "rows"], [])


def test_confirming_sets_every_decision_and_changes_no_record():
    text = log(Reason=REASONS, Reported=later([-1]), Left_capacity=[0, 0, 50, 0])
    first = read(text)
    again = read(text, **confirmed(first.mapping))
    assert (set(bases(again).values()), again.ambiguities) == ({"set"}, [])
    assert again.validation.accepted["kind"].equals(first.validation.accepted["kind"])


def test_a_list_gives_each_values_rows_and_hours_and_any_ticks_make_an_answer():
    text = log(Reason=REASONS, End=later([2]))
    listed = value_list(read(text), "Reason")
    assert [tuple(dict(each).values()) for each in listed.values] == [
        ("Jam", 9, 18, "corrective"),
        ("Belt broken", 5, 10, "corrective"),
        ("Changeover", 5, 10, "ignored"),
        ("No orders", 5, 10, "ignored"),
    ]
    answered = read(text, **listed.answer({"Jam": "planned"}).source)
    kinds = dict(answered.validation.accepted["kind"].value_counts().rows())
    assert (kinds, answered.ambiguities) == ({"planned": 9, "corrective": 5, "ignored": 10}, [])
    only = value_list(read(text), "Reason", as_filter=True).answer({"Jam": "leave_out"})
    assert read(text, **only.source).rows_filtered == 9


def test_numbers_are_listed_by_their_value():
    text = log(Left=["0.0", "1.5", "15", "0"])
    assert read(text, keep={"Left": ["0"]}).rows_filtered == 12
    assert read(text, leave_out={"Left": ["15"]}).rows_filtered == 6


@pytest.mark.parametrize("file", ["night-am-pm.csv", "stops 2pm.csv", "AM_PM 2024.csv"])
def test_an_afternoon_is_no_planned_work(file):
    assert read(log(), file).ambiguities == []


def test_a_correction_needs_no_asset_whatever_its_other_columns():
    reading = read("action,record_id,who\nexclude,W1,AB1\nexclude,W2,AB1")
    assert list(reading.mapping.origins) == ["action", "record_id"]


def test_movements_of_stores_are_no_failures():
    reading = read(
        log(Machine=None, End=None, Part=["Seal", "Belt"], Qty=[1, 2], Movement=["Issue"])
    )
    assert (reading.mapping.shape.name, opened(reading)) == ("stock_moves", [])
    vague = read(log(Machine=None, End=None, Part=["Seal", "Belt"], Qty=[1, 2], Bin=["A"]))
    assert (vague.mapping.shape.name, opened(vague)) == ("other", ["shape"])


@pytest.mark.slow
def test_the_table_readings_has_a_row_for_each_source_and_decision(project):
    project.write("log.csv", log(Reason=REASONS))
    project.configure('[[source]]\nname = "stops"\npath = "log.csv"\ncolumns.asset = "Machine"')
    project.account()
    assert project.rows("SELECT source, decision, basis FROM readings") == [
        ("stops", "shape", "clear"),
        ("stops", "asset", "set"),
        ("stops", "start", "clear"),
        ("stops", "end", "clear"),
        ("stops", "rows", "open"),
        ("stops", "fleet", "clear"),
    ]
    [message] = project.column("SELECT message FROM questions")
    assert '"Changeover" (5 rows, ' in message
    assert " h, " in message.split("MTBF ")[1][:12]


@pytest.mark.parametrize(
    ("columns", "field", "origin"),
    [
        # Ids that look like 1JAN25, and a type of asset beside its id.
        ({"Machine": None, "ATM": ["1FNPRL01", "1RDWLU41"]}, "asset", '"ATM"'),
        (
            {"Machine": None, "Site code": ["X1", "X2"], "Title": ["a b c d e"]},
            "asset",
            '"Site code"',
        ),
        ({"Start": [str(at).replace(" ", " / ") for at in STARTS]}, "started_at", '"Start"'),
        ({"End": None, "Closed": later([50]), "Hours lost": [1, 2]}, "duration", '"Hours lost"'),
        ({"End": None, "Change": ["Raised"] * 3 + ["Cleared"] * 3}, "state", '"Change"'),
    ],
)
def test_values_and_names_together_find_a_field(columns, field, origin):
    reading = read(log(**columns))
    assert (reading.mapping.described()[field], reading.validation.refused.height) == (origin, 0)


def test_a_loggers_rows_are_not_each_a_failure():
    polled = [STARTS[0] + timedelta(minutes=5 * n) for n in range(ROWS)]
    readings = {"Machine": ["A"], "Start": None, "End": None, "Time": polled}
    assert read(log(**readings, Alarm=[0, 0, 0, 1, 1])).mapping.shape.name == "states"
    assert opened(read(log(**readings, Power=[3.5, 2.1]))) == ["shape"]


def test_a_few_words_beside_an_id_may_be_types_of_assets():
    reading = read(log(Machine=["Inverter", "Tracker"], siteid=[11, 12, 13]))
    [asked] = [each for each in reading.ambiguities if each.decision == "asset"]
    assert "siteid" in [each.source["columns"]["asset"] for each in asked.answers]


def test_complete_settings_use_no_further_column():
    text = log(End=later([2]), Downtime=[120], Reason=REASONS, Status=["Closed", "Cancelled"])
    reading = read(text, columns={"asset": "Machine", "started_at": "Start", "ended_at": "End"})
    assert list(reading.mapping.origins) == ["asset", "started_at", "ended_at"]
    assert (reading.rows_filtered, opened(reading)) == (0, ["rows"])


def test_one_status_may_hold_both_the_kinds_and_the_cancellations():
    reading = read(log(Status=["Forced", "Planned", "Cancelled", "Forced"]))
    kinds = dict(reading.validation.accepted["kind"].value_counts().rows())
    assert (kinds, reading.ambiguities) == ({"corrective": 12, "planned": 6}, [])


def offered(reading, decision):
    asked = [each for each in reading.ambiguities if each.decision == decision]
    return [answer.source for each in asked for answer in each.answers]


@pytest.mark.parametrize(
    "word",
    [
        "Внеплановое отключение",
        "Позапланове відключення",
        "Postój nieplanowy",
        "Außerplanmäßige Wartung",
        "Nonscheduled stop",
    ],
)
def test_a_prefix_turns_a_word_for_planned_work_round(word):
    kinds = read(log(Kind=[word, "Inspection"])).validation.accepted["kind"]
    assert kinds.to_list() == ["corrective", "planned"] * (ROWS // 2)


def test_an_hour_of_starting_is_a_time_of_day_unless_its_values_are_short():
    days = {"Start": None, "End": None, "Fecha": [at.date() for at in STARTS]}
    clocks = {"Hr. inicio": ["07:10", "15:30", "23:40"], "Hr. fin": ["07:40", "16:00", "00:10"]}
    rows = read(log(**days, **clocks)).validation.accepted
    assert set(rows["ended_at"] - rows["started_at"]) == {timedelta(minutes=30)}
    rows = read(log(**days, **{"Failure hrs": ["01:30", "00:45"]})).validation.accepted
    assert set(rows["started_at"].dt.hour()) == {0}


def test_smaller_equipment_within_the_asset_is_asked_about():
    drives = [f"D{n * n}" for n in range(ROWS)]
    answers = offered(read(log(Disk_id=drives)), "asset")
    assert [each["columns"]["asset"] for each in answers] == ["Machine", "Disk_id"]
    assert not read(log(Disk_id=range(1, ROWS + 1))).ambiguities


def test_like_names_on_several_lines_are_asked_about():
    reading = read(log(Packing_line=["North", "South"]))
    assert "fleet" not in reading.mapping.origins
    assert offered(reading, "asset")[1]["columns"] == {"asset": "Machine", "fleet": "Packing_line"}
    assert not offered(read(log(Failed_system=["Brakes", "Doors"])), "asset")


def test_a_count_or_a_company_is_no_asset():
    columns = {"Number of seats in bus": [31, 40, 52], "Bus company": ["Ace", "Best"]}
    reading = read(log(Machine=None, Tour=["T10", "T22", "T35", "T47"], **columns))
    assert reading.mapping.source.columns["asset"].columns == ("Tour",)


def test_rows_that_seldom_change_their_state_are_stops_of_two_kinds():
    text = log(End=None, Outcome=["Running late"] * 21 + ["Breakdown"] * 3, Type=["Repair", "PM"])
    reading = read(text)
    assert (reading.mapping.shape.name, bases(reading)["shape"]) == ("outages", "open")
    assert {"leave_out": {"Outcome": ["Running late"]}} in offered(reading, "rows")


def test_either_of_two_columns_may_hold_the_states():
    columns = {"Status": ["In operation", "Grid fault"], "FaultFlag": [0, 1, 0, 0, 0]}
    answers = offered(read(log(End=None, **columns)), "shape")
    assert {each.get("columns", {}).get("state") for each in answers} >= set(columns)


def test_a_date_that_nothing_names_does_not_outrank_a_column_of_minutes():
    days = {"Start": [at.date() for at in STARTS], "Sales date": [x.date() for x in later([48])]}
    columns = read(log(End=None, Minutes=[7, 25, 12], **days)).mapping.origins
    assert "duration" in columns


def test_bare_numbers_among_spelt_lengths_are_of_their_size():
    rows = read(log(End=None, Duration=["20 min", "15 mins", "20"])).validation.accepted
    assert (rows["ended_at"] - rows["started_at"]).max() == timedelta(minutes=20)


@pytest.mark.parametrize("dates", [{}, {"Last seen": STARTS}])
def test_a_life_table_may_name_its_units_hosts_and_last_sightings(dates):
    lives = {"Hours": range(100, 2500, 100), "Dead": ["FALSE"] * 3 + ["TRUE"]}
    reading = read(log(Start=None, End=None, **lives, **dates))
    assert reading.mapping.shape.name == "lifetimes"
    assert (reading.validation.accepted["status"] == "failed").sum() == ROWS // 4


def test_a_flag_that_is_always_set_warns_of_no_rows():
    assert read(log(Failure=[1])).warnings.is_empty()
