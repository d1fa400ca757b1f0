"""Find and read the owner's dictionary."""

from pathlib import Path

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.coding.dictionary import NO_ENTRIES, has_phrases, read_dictionary


def dictionary_path(settings: Settings) -> Path:
    """Where it is, or would be saved."""
    return (settings.folder / Path(settings.dictionary).expanduser()).resolve()


def is_dictionary(path: Path, settings: Settings) -> bool:
    """Whether a resolved path is the dictionary's. Exports may come with another of that name."""
    is_named = "dictionary" in settings.model_fields_set
    return path == dictionary_path(settings) and (is_named or has_phrases(_read(path), path.name))


def load_dictionary(settings: Settings) -> tuple[pl.DataFrame, list[RunWarning]]:
    """Its entries; none if there is no such file, and the settings name none."""
    path = dictionary_path(settings)
    if "dictionary" not in settings.model_fields_set and not path.is_file():
        return NO_ENTRIES, []
    if is_dictionary(path, settings):
        return read_dictionary(_read(path), settings.dictionary), []
    message = (
        "It has no column `phrase`, so it is not taken for the dictionary of components. If it is "
        "that, begin it with the row phrase,field,value,system."
    )
    return NO_ENTRIES, [RunWarning("dictionary_unused", message, file=settings.dictionary)]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the dictionary {path}: {error.strerror}. Check the setting `dictionary`."
        ) from None
