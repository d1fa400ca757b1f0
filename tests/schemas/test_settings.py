from datetime import datetime, timedelta

import pytest

from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import load_settings, validate_settings

SOURCE = '[[source]]\npath = "a.csv"\n'


def test_a_fleet_overrides_only_what_it_sets(project):
    path = project.configure(
        """
        timezone = "Europe/Kyiv"
        since = 2024-01-01
        merge_gap = "1d 4h"
        [fleet.Pumps]
        since = 2024-07-01
        size = 3
        """
    )
    settings = load_settings(path)
    pumps, others = settings.rules_for("Pumps"), settings.rules_for("Fans")
    assert (pumps.since, others.since) == (datetime(2024, 6, 30, 21), datetime(2023, 12, 31, 22))
    assert pumps.merge_gap == others.merge_gap == timedelta(hours=28)
    assert (pumps.size, others.size) == (3, None)
    assert load_settings(path, {"since": "2020-01-01"}).rules_for("Pumps").since.year == 2019


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("timezon = 'UTC'", "did you mean `timezone`"),
        (SOURCE + "date_ordr = 'dmy'", r"`source\[1\].date_ordr`; did you mean `date_order`"),
        (SOURCE + "since = 2024-01-01", "belongs at the top"),
        (SOURCE + "columns.startd_at = 'x'", "did you mean `started_at`"),
        (SOURCE + "columns.fleet = {valu = 'x'}", "did you mean `value`"),
        (SOURCE + "planned = ['PM 1']\nignored = ['pm1']", "two kinds"),
        ("[source]\npath = 'a.csv'", r"\[\[source\]\]"),
        ("[[source]]\nshape = 'outages'", r"`source\[1\].path` is missing"),
        ("[fleet.Pumps]\nsise = 3", "did you mean `size`"),
        ("timezone = 'Mars/Base'", "IANA"),
        ("confidence = 90", "`confidence` is 90"),
        ("downtime_cost_per_hour = 1e308", r"`downtime_cost_per_hour` is 1e\+308: it is too large"),
        ("exchange_rates.EUR = 1e35", "`exchange_rates`: it is too large"),
        ("[fleet.Pumps]\nsize = 10000000000000000", "`fleet.Pumps.size` is 1.* too large"),
        ("[[part]]\nname = 'Seal'\nprice = 1e15", r"`part\[1\].price` is 1.* too large"),
        ("as_of = 'soon'", "`as_of` is 'soon': give a date"),
        ("merge_gap = 'a while'", "90 min"),
        ("since = 2025-01-01\nas_of = 2024-01-01", "earlier than"),
        ("since = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_mend(project, text, message):
    with pytest.raises(SettingsError, match=message):
        load_settings(project.configure(text))


def test_the_settings_that_a_run_stores_read_back():
    given = {"service_hours": "Mon-Fri 22:00-06:00", "holidays": ["Dec 25", "2025-04-18"]}
    settings = validate_settings(given | {"fleet": {"Pumps": given}, "merge_gap": "90m"})
    assert Settings.model_validate_json(settings.model_dump_json(exclude_unset=True)) == settings
