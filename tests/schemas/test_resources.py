"""The facts behind decisions."""

import tomllib
from datetime import timedelta

import pytest

from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.resources import Part
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import validate_settings


def test_a_fleet_has_its_own_facts_and_the_shared_ones():
    text = """
        crews = 2
        discount_rate = 0.08
        part = [{ name = "Seal", lead_time = "30d" }]
        [fleet.North]
        crews = 3
        part = [{ name = "Gearbox", modes = "GBX", turnaround = "60d" }]
        task = [{ name = "Overhaul", part = "gearbox" }]
    """
    settings = validate_settings(tomllib.loads(text))
    north, south = settings.resources_of("North"), settings.resources_of("South")
    assert (north.crews, south.crews, north.discount_rate) == (3, 2, 0.08)
    assert [part.name for part in north.part] == ["Gearbox", "Seal"]
    assert south.part_named("SEAL").lead_time == timedelta(days=30)
    assert north.modes_of(north.task[0]) == ("GBX",)
    stored = Settings.model_validate_json(settings.model_dump_json(exclude_unset=True))
    assert stored.resources_of("North") == north


def test_a_part_serves_its_mode_in_any_position_but_not_other_work_on_it():
    modes = ["SEAL", "seal (left)", "SEAL: other work", "Seal ring", None]
    assert [Part(name="Seal").serves(mode) for mode in modes] == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('part = [{ name = "Seal", price = -5 }]', r"`part\[1\].price` is -5: .* greater than 0"),
        ("fleet.North.crews = 0", "`fleet.North.crews` is 0: .* greater than or equal to 1"),
        ('task = [{ name = "PM", part = "Sael" }]', r'no \[\[part\]\] has the name "Sael"'),
        ('part = [{ name = "Seal", lead_time = 30 }]', 'with its unit, such as "30d"'),
        ('part = [{ name = "Seal" }, { name = "SEAL" }]', r"two \[\[part\]\] sections"),
        ('part = [{ name = "G", turnaround = "9d", reorder_point = 1 }]', "overhauled"),
        ("discount_rate = 8", "`discount_rate` is 8: .* less than 1"),
    ],
)
def test_an_impossible_fact_is_refused(text, message):
    with pytest.raises(SettingsError, match=message):
        validate_settings(tomllib.loads(text))
