import json

LOG = """
    Equipment;Order type;Reported date;Actual start;Actual finish
    P1;PM02;01.02.2025;02.02.2025 08:00;02.02.2025 09:00
    P1;Breakdown;03.02.2025;04.02.2025 08:00;04.02.2025 12:00
"""
PLAIN = "asset,start\nA,2025-01-01\nB,2025-01-05\nB,never\n"


def test_init_writes_its_doubts_and_a_run_waits_for_the_answers(project, fleetlife):
    project.write("logs/orders.csv", LOG)
    assert "started_at, date_order" in fleetlife("init", "logs").err
    draft = (project.folder / "fleetlife.toml").read_text()
    assert '"PM02": 1 rows, unknown' in draft
    assert 'one of "Reported date", "Actual start"' in draft
    assert "CHOOSE" in fleetlife("check").err
    answers = draft.replace('date_order = "CHOOSE"', 'date_order = "dmy"')
    answers = answers.replace('"CHOOSE"', '"Actual start"').replace(
        "planned = []", 'planned = ["PM02"]'
    )
    project.configure(answers)
    [fleet] = json.loads(fleetlife("run", "--direct", "--format", "json").out)
    assert (fleet["failures"], fleet["down_hours"], fleet["planned_hours"]) == (1, 4, 1)
    assert fleetlife("init", "logs").status == 1


def test_init_makes_one_source_of_like_files_and_keeps_odd_text_as_text(project, fleetlife):
    for month in "12":
        project.write(
            f"log-{month}.csv", f'asset,start,kind,"a""b\\"\nA,2025-0{month}-01,"x\n]y",1\n'
        )
    assert fleetlife("init", "log-1.csv", "log-2.csv").status == 0
    assert (project.folder / "fleetlife.toml").read_text().count('path = "log*.csv"') == 1
    assert len(json.loads(fleetlife("check", "--format", "json").out)) == 2


def test_check_shows_the_reading_and_stores_nothing(project, fleetlife):
    done = fleetlife("check", project.write("log.csv", PLAIN))
    assert done.status == 0
    assert 'started_at = "start"' in done.out
    assert 'Refused, row 4: started_at "never"' in done.out
    assert not project.workspace.root.exists()


def test_check_goes_on_past_a_bad_file_and_fails(project, fleetlife):
    done = fleetlife(
        "check", project.write("a.csv", LOG), project.write("b.csv", PLAIN), "--format", "json"
    )
    assert done.status == 1
    assert [bool(file["error"]) for file in json.loads(done.out)] == [True, False]


def test_forget_withdraws_reversibly_under_the_last_runs_settings(project, fleetlife):
    config = project.write(
        "elsewhere/settings.toml",
        'timezone = "Asia/Tokyo"\nmerge_gap = "2h"\nas_of = 2025-03-01\n[[source]]\npath = "*.csv"',
    )
    project.write("elsewhere/a.csv", PLAIN)
    project.write("elsewhere/b.csv", "asset,start\nC,2025-02-01\n")

    def failures(*arguments):
        [fleet] = json.loads(fleetlife(*arguments, "--format", "json").out)
        assert fleet["as_of"] == "2025-02-28T15:00:00"
        return fleet["failures"]

    run = ("run", "-c", config, "--direct")
    assert failures(*run) == 3
    assert failures("forget", "a.csv") == 1
    assert project.rows("FROM quarantine") == []
    assert failures(*run) == 1
    assert failures("forget", "elsewhere/a.csv", "--undo") == 3
    assert "a.csv, b.csv" in fleetlife("forget", "c.csv").err
    assert fleetlife("forget", "a.csv", "b.csv").status == 0
