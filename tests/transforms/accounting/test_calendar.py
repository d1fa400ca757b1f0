from datetime import date

import pytest
from pydantic import ValidationError

from fleetlife.schemas.settings import Settings
from tests.transforms.accounting.builders import at, only, record, run, term


def observed(since, as_of, log=(), **settings):
    return run(log, [term()], since=at(since), as_of=at(as_of), **settings)


@pytest.mark.parametrize(
    ("hours", "holidays", "expected"),
    [
        ("Mon-Fri 06:00-22:00", [], 80),
        ("weekdays 9am to 5:30pm; Sat 08:00-12:00, 13:00-15:00", [], 48.5),
        (["Friday–Monday", "Wed 00:00-24:00"], [], 120),
        ("Sun 22:00-06:00", [], 8),
        ("24/7", [date(2025, 1, 7), "9 January"], 120),
        ("Mon-Fri 22:00-06:00", ["2025-01-07 to 2025-01-08"], 24),
    ],
)
def test_a_week_s_service_hours(hours, holidays, expected):
    result = observed("2025-01-06", "2025-01-13", service_hours=hours, holidays=holidays)
    assert only(result.fleets, "observed_hours") == expected


@pytest.mark.parametrize(("month", "day", "hours"), [("03", 29, 7), ("10", 25, 9)])
def test_a_night_shift_follows_a_clock_change(month, day, hours):
    window = (f"2025-{month}-{day}", f"2025-{month}-{day + 2}")
    result = observed(*window, service_hours="Sat 22:00-06:00", timezone="Europe/Berlin")
    assert only(result.fleets, "observed_hours") == hours


def test_a_weekend_failure_counts_but_the_weekend_is_no_downtime():
    log = [record("2025-01-11T10:00", "2025-01-13T10:00")]
    result = observed("2025-01-06", "2025-01-20", log, service_hours="Mon-Fri 08:00-16:00")
    assert only(result.fleets, "failures", "up_hours", "mttr_hours") == (1, 78, 2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"service_hours": "Mon-Fri 9-5"}, "two readings"),
        ({"service_hours": "Mon-Fry 08:00-16:00"}, "not a day"),
        ({"service_hours": "Mon 08:00-25:00"}, "not a time"),
        ({"service_hours": []}, "days and then hours"),
        ({"holidays": ["01/05"]}, "not a holiday"),
        ({"service_hours": "Mon-Fri", "hours_per_day": 8}, "twice"),
    ],
)
def test_unclear_calendars_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        Settings(**settings)
