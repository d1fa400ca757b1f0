"""`run` and `query` of the public API. The example in `run`'s docstring is a test too."""

import subprocess
import sys
from datetime import date, timedelta

import pytest

from fleetlife.api import FleetlifeError, query, run


def test_a_query_gives_a_frame_even_of_spans_and_repeated_names(project):
    project.load(project.write("log.csv", "asset,start,end\nA,2025-01-01 08:00,2025-01-02 10:30\n"))
    spans = query(
        "SELECT 1; SELECT asset, ended_at - started_at AS down, asset FROM outage_records"
    )
    assert spans.columns[:2] == ["asset", "down"]
    assert spans.rows() == [("A", timedelta(hours=26.5), "A")]
    assert query("PIVOT outage_records ON asset USING count(*) GROUP BY load_id")["A"].item() == 1
    for refused in ("DELETE FROM loads", "FROM 'log.csv'", "FROM nothing", ""):
        with pytest.raises(FleetlifeError):
            query(refused)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"files": "absent.csv"}, "absent.csv"),
        ({"files": 3}, "`files` is 3"),
        ({"config": "absent.toml"}, "Cannot read absent.toml"),
        ({"update": "weekly"}, "`update` is 'weekly'"),
        ({"since": date(2025, 2, 1), "as_of": date(2025, 1, 1)}, "`since` must be earlier"),
    ],
)
def test_a_wrong_argument_is_named(project, arguments, message):
    with pytest.raises(FleetlifeError, match=message):
        run(**arguments)


def test_worker_processes_do_not_run_the_users_script_again(project):
    script = project.write(
        "script.py",
        """
        import os
        from fleetlife.flows.workers import local_workers
        print("begun")
        with local_workers([1] * 4, 2) as workers:
            print(os.getpid() in list(workers.results([os.getpid] * 4)))
        """,
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.stdout.split() == ["begun", "False"]
