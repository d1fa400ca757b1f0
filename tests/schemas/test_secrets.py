import pytest

from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.fields import Section
from fleetlife.schemas.secrets import Secret
from fleetlife.schemas.settings_file import validate_settings


class Service(Section):
    address: Secret


def test_a_written_secret_is_neither_printed_nor_stored():
    service = Service(address="https://chat.example/hunter2")
    assert "hunter2" not in f"{service!r} {service.model_dump()} {service.model_dump_json()}"
    assert service.address.reveal() == "https://chat.example/hunter2"
    assert Service.model_validate_json(service.model_dump_json()).address.is_withheld


def test_variables_are_read_late_and_encoded_within_a_url(monkeypatch):
    whole, part = Secret("${TOKEN}"), Secret("mailto://me:${TOKEN}@mail.example")
    monkeypatch.delenv("TOKEN", raising=False)
    with pytest.raises(SettingsError, match="TOKEN is empty or not set"):
        whole.reveal()
    monkeypatch.setenv("TOKEN", "a@b/${c}")
    assert (str(whole), whole.reveal()) == ("${TOKEN}", "a@b/${c}")
    assert part.reveal() == "mailto://me:a%40b%2F%24%7Bc%7D@mail.example"
    assert part.scrub(f"{part.reveal()} a@b/${{c}}") == "mailto://me:***@mail.example ***"


@pytest.mark.parametrize(
    ("written", "revealed"),
    [
        ("slack://${X}", "slack://a/b:c%3F"),
        ("https://chat.example/me@x/${X}", "https://chat.example/me@x/a/b:c%3F"),
        ("https://me:${X}@chat.example/", "https://me:a%2Fb%3Ac%3F@chat.example/"),
        ("https://chat.example/?sig=${X}", "https://chat.example/?sig=a%2Fb%3Ac%3F"),
    ],
)
def test_a_token_keeps_its_slashes_where_they_are_part_of_the_path(monkeypatch, written, revealed):
    monkeypatch.setenv("X", "a/b:c?")
    assert Secret(written).reveal() == revealed
    assert "%3F" not in Secret(written).scrub(revealed)


def test_a_misplaced_address_is_not_repeated_in_the_error():
    with pytest.raises(SettingsError, match="alerts") as error:
        validate_settings({"alerts": ["mailto://me:hunter2@mail.example"]})
    assert "hunter2" not in str(error.value)
