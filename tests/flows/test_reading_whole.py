"""What only shows across a file's pieces, several files, or a question and its answer."""

import tomllib
from datetime import datetime, timedelta

import pytest

from fleetlife.flows.on_demand.model_files import diagnose, load_system
from fleetlife.flows.questions import GivenFile, examine_files
from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.schemas.sources import Source
from fleetlife.transforms.extract import files
from tests.project import NOW

START = datetime(2024, 1, 1, 8)


def examined(*texts, **settings):
    files = [
        GivenFile(f"{n}.csv", text.encode(), Source(path=f"{n}.csv"))
        for n, text in enumerate(texts)
    ]
    questions, accounts = examine_files(files, Settings(**settings), NOW)
    return questions, accounts.fleets()


def log(header, row, count, hours=72):
    rows = (row(n, START + timedelta(hours=hours * n)) for n in range(count))
    return "\n".join([header, *rows, ""])


def test_two_answers_pasted_as_two_sections_are_refused():
    [question], _ = examined(log("asset,start,duration", lambda n, at: f"a,{at},{n % 3 + 1}", 9))
    assert len(validate_settings(tomllib.loads(question.setting)).source) == 1
    with pytest.raises(SettingsError, match="would count twice"):
        validate_settings(tomllib.loads(question.setting * 2))


@pytest.mark.parametrize(("fold_ids", "down_hours"), [(True, 3), (False, 13)])
def test_a_later_file_replaces_a_record_whose_id_is_respelt(fold_ids, down_hours):
    header = "asset,start,end\n"
    early = header + "p 1,2024-01-05 08:00,2024-01-05 18:00\n"
    late = header + "P1,2024-01-05 08:00,2024-01-05 10:00\nP1,2024-02-05 08:00,2024-02-05 09:00\n"
    _, fleets = examined(late, early, since="2024-01-01", fold_ids=fold_ids)
    assert fleets["down_hours"].to_list() == [down_hours]


def test_a_lone_record_is_one_question_for_all_the_fleets_that_share_the_window():
    text = log("fleet,asset,start", lambda n, at: f"f{n % 3},a{n % 3},{at}", 30, hours=40)
    [question], _ = examined(text + "f0,a0,2025-03-01 08:00:00\n")
    assert (question.ambiguity.code, len(question.fleets)) == ("lone_late_record", 3)
    for answer in question.ambiguity.answers:
        left, _ = examined(text + "f0,a0,2025-03-01 08:00:00\n", **answer.settings)
        assert "lone_late_record" not in [each.ambiguity.code for each in left]


def test_assets_that_served_in_turn_are_asked_about():
    text = log("asset,start", lambda n, at: f"a{n // 40},{at}", 120)
    [question], _ = examined(text)
    assert question.ambiguity.code == "silent_assets"
    for answer in question.ambiguity.answers:
        assert examined(text, fleet={"all": answer.settings})[0] == []


def test_a_start_and_an_end_that_seem_swapped_are_asked_about():
    text = log("Asset,Date,Start Time,End Time", lambda n, at: f"a,{at.date()},11:00,09:00", 9)
    [question], _ = examined(text, since="2023-12-31", as_of="2024-02-01")
    assert question.ambiguity.code == "swapped_times"
    assert [each["all"]["mttr_hours"] for each in question.figures] == [22, 2]


def test_stints_are_not_repaired_unless_the_settings_say_so():
    text = "Serial,Installed,Removed,Reason\nS1,2024-01-01,2024-03-01,Failed\nS2,2024-02-01,,\n"
    assert examined(text)[1]["repairable"].to_list() == [False]
    assert examined(text, repairable=True)[1]["repairable"].to_list() == [True]


@pytest.mark.parametrize("person", ["担当者", "Bearbeiter", "Исполнитель", "Mechanic"])
def test_a_person_is_never_offered_as_the_asset(person):
    text = log(f"{person},Qx,start", lambda n, at: f"E{n % 2},K-{n % 3},{at}", 12, hours=30)
    questions, fleets = examined(text)
    assert (questions, fleets["assets"].to_list()) == ([], [3])


@pytest.mark.slow
@pytest.mark.parametrize("piece_bytes", [80_000, 10**7])
def test_a_cancelled_order_is_left_out_however_far_down(project, monkeypatch, piece_bytes):
    monkeypatch.setattr(files, "PIECE_BYTES", piece_bytes)
    text = log(
        "asset,start,Status", lambda n, at: f"a,{at},{'Void' if n > 3899 else 'Done'}", 4000, 1
    )
    project.load(project.write("log.csv", text))
    assert project.rows("SELECT rows_accepted, rows_filtered FROM loads") == [(3900, 100)]


@pytest.mark.slow
def test_a_key_to_another_file_is_refused_with_the_setting_that_reads_it(project):
    project.write("orders.csv", log("asset,start,job_id", lambda n, at: f"a,{at},{n % 3}", 9))
    project.write("jobs.csv", "job_id,work type\n0,repair\n1,inspection\n2,inspection\n")
    with pytest.raises(InputError, match="looks like a key") as refusal:
        project.load(".")
    project.configure("[[source]]" + str(refusal.value).split("[[source]]")[-1])
    project.load(".")
    assert project.column("SELECT count(*) FROM outage_records WHERE kind = 'planned'") == [6]


@pytest.mark.slow
def test_a_system_and_a_diagnosis_say_that_their_fleet_is_provisional(project):
    project.configure("availability_target = 0.9")
    text = log("asset,start,duration", lambda n, at: f"a,{at},{n % 3 + 1}", 4)
    project.run(project.write("log.csv", text))
    workspace = project.workspace.root
    found = diagnose(depths={2: 4}, check=1, fix=1, fleet="all", workspace=workspace)
    assert "provisional" in found.warnings
    model = project.write("m.toml", 'mission_hours = 5\nparts.a.fleet = "all"\nsystem.works = "a"')
    assert any("provisional" in note for note in load_system(model, workspace).notes)
