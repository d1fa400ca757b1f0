"""What the accounts ask about, and how they account for rows."""

import numpy as np
import polars as pl
import pytest

from fleetlife.schemas.settings import Settings
from tests.support.accounts import records_of, whole_log
from tests.support.record_tables import OUTAGE_RECORDS
from tests.transforms.accounting.builders import FILES, NOW, at, loaded, only, record

STEADY = [record(hour, hour + 2) for hour in range(0, 2000, 100)]


def accounted(log, **settings):
    files = FILES.with_columns(mapping=pl.lit(r'{"ended_at": "\"End\"", "duration": "\"Hours\""}'))
    records = records_of(loaded(log, OUTAGE_RECORDS), files=files)
    return whole_log(records, Settings(**settings), NOW)


@pytest.mark.parametrize(
    ("extra", "settings", "code", "quoted", "figure", "other"),
    [
        (record(50, asset="b"), {}, "tickets_left_open", '"End"', "down_hours", 40),
        (record(50, 1500, asset="b"), {}, "stuck_alarms", '"End"', "down_hours", 40),
        (record(7000, 7001), {}, "lone_late_record", "row 22", "as_of", at(1920)),
        (record(-7000, -6999), {}, "lone_early_record", "row 22", "since", at(0)),
        (
            record(37, 47, asset="b", length_stated=True),
            {"service_hours": "Mon-Fri 07:00-15:00"},
            "duration_clock",
            '"Hours"',
            "down_hours",
            None,
        ),
    ],
)
@pytest.mark.slow
def test_each_answer_settles_its_question(extra, settings, code, quoted, figure, other):
    log = [*STEADY, extra]
    unsettled = accounted(log, **settings)
    (asked,) = unsettled.ambiguities()
    assert (asked.code, asked.fleet, asked.file) == (code, "F", "orders.csv")
    assert quoted in asked.question
    kept, changed = (accounted(log, **settings, fleet={"F": a.settings}) for a in asked.answers)
    assert kept.ambiguities() == changed.ambiguities() == []
    assert kept.fleets().equals(unsettled.fleets())
    # In service hours, the 10 stated hours all count, and not only the 2 before the shift ends.
    assert only(changed.fleets(), figure) == (other or only(kept.fleets(), figure) + 8)


def test_clean_logs_ask_nothing():
    rng = np.random.default_rng(0)
    log = []
    for fleet in range(100):
        repairs = rng.lognormal(1, 1, rng.integers(3, 40))
        ends = (rng.exponential(150, len(repairs)) + repairs).cumsum()
        log += [record(e - r, e, fleet=str(fleet)) for e, r in zip(ends, repairs, strict=True)]
    assert accounted(log, window="fleet").ambiguities() == []
    assert accounted([*STEADY, record(1901, asset="b")]).ambiguities() == []


def test_every_row_is_accounted_for():
    log = [record(-5, 1), record(10, 12), record(11, 13), record(20, 21, kind="planned")]
    loads = pl.DataFrame({"load_id": [1, 2], "file": ["a", "b"], "shape": ["outages", "assets"]})
    loads = loads.with_columns(
        rows_read=5, rows_accepted=4, rows_quarantined=1, rows_filtered=0, rows_superseded=0
    )
    assert accounted(log, since=at(0)).rows_by_file(loads)["message"].to_list() == [
        "5 rows: 1 quarantined, 1 planned, 3 corrective (1 outside the window or opening it), "
        "merged into 1 failure",
        "5 rows: 1 quarantined, 4 in the register",
    ]
