"""Settings in the making: the file's values with changes laid over them, until they are saved."""

import tomllib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fleetlife.flows.request import RunRequest
from fleetlife.flows.setup.writer import Values, write_settings
from fleetlife.flows.sources.discovery import FoundFile, find_files
from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.questions import Answer, Offer, patched
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import explain, read_toml, toml_value, validate_settings
from fleetlife.schemas.sources import COMMAND_LINE, Source
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.reading import read_opening
from fleetlife.transforms.normalize.siblings import Sibling, Siblings
from fleetlife.transforms.questions.answers import source_paths
from fleetlife.warehouse.run_lock import utc_now


@dataclass(frozen=True)
class Draft:
    """Each change gives a new draft, or raises a `SettingsError` if it makes no valid settings."""

    config: Path
    workspace: Path
    values: Values
    # Rows that are yet to be laid over the dictionary.
    entries: tuple[tuple[str | None, ...], ...] = ()

    @classmethod
    def of(cls, config: Path, workspace: Path) -> "Draft":
        """What the file holds, if there is one."""
        return cls(config, workspace, {}).holding(read_toml(config) if config.exists() else {})

    @cached_property
    def settings(self) -> Settings:
        """The values, checked."""
        return validate_settings(self.values, self.config).in_folder(self.config.parent.resolve())

    @property
    def sources(self) -> list[Values]:
        """The keys of each `[[source]]`."""
        return list(self.values.get("source", ()))

    def holding(self, values: Values) -> "Draft":
        """A draft of these values, each in the form that it would have when read back."""
        draft = replace(self, values=tomllib.loads(f"all = {toml_value(values)}")["all"])
        _ = draft.settings
        return draft

    def with_sources(self, sources: Sequence[Values]) -> "Draft":
        """The same with these sources in place of its own."""
        return self.holding(self.values | {"source": list(sources) or None})

    def with_settings(self, patch: Values, fleet: str | None = None) -> "Draft":
        """The same with these keys at the top level, or in a fleet's section."""
        if fleet is not None:
            section = patched(self.values.get("fleet", {}).get(fleet, {}), patch)
            patch = {"fleet": {fleet: section or None}} if patch else {}
        return self.holding(patched(self.values, patch))

    def with_source(self, position: int, patch: Values) -> "Draft":
        """The same with one source patched. A key that keeps its meaning keeps its spelling."""
        before, sources = self.settings.source[position], self.sources
        try:
            after = before.patched(patch)
        except ValidationError as error:
            raise SettingsError(explain(error.errors()[0], Source)) from None
        address = {key: x for key, x in sources[position].items() if key == "database"}
        keys = address | _respelt(sources[position], keys_of(before), keys_of(after))
        sources[position] = {key: keys[key] for key in Source.model_fields if key in keys}
        return self.with_sources(sources)

    def with_files(self, files: Sequence[Path]) -> "Draft":
        """The same with a source for each set of like files that the settings do not yet read."""
        found = find_files(self.settings, RunRequest(workspace=self.workspace, files=list(files)))
        # The largest is the likeliest to be the log, and comes first.
        loose = sorted((x for x in found if x.source_name == COMMAND_LINE), key=lambda x: -x.size)
        paths = (x for like in like_files(loose) for x in source_paths(like, self.settings.folder))
        return self.with_sources([*self.sources, *({"path": path} for path in paths)])

    def answered(self, offer: Offer, answer: Answer, sources: Sequence[str] = ()) -> "Draft":
        """The same with an answer, in the offer's own source or else in the named `sources`."""
        draft, names = self, list(self.settings.named_sources)
        for name in [offer.source] if offer.source in names else sources:
            draft = draft.with_source(names.index(str(name)), answer.source)
        return draft.with_settings(answer.settings, offer.ambiguity.fleet)

    def save(self) -> None:
        """Write the values to the settings file."""
        write_settings(self.config, self.values)


def keys_of(source: Source) -> Values:
    """The keys that are set, as a user would write them. A database's address is never one."""
    keys = source.model_dump(exclude_unset=True, exclude={"database", "columns"})
    columns = {name: origin.setting for name, origin in source.columns.items()}
    return {key: x for key, x in (keys | {"columns": columns}).items() if x != {}}


def _respelt(written: Any, old: Any, new: Any) -> Any:
    if old == new:
        return written
    if all(isinstance(each, dict) for each in (written, old, new)):
        kept = {k: _respelt(x, old.get(k), new[k]) for k, x in written.items() if k in new}
        return kept | {key: value for key, value in new.items() if key not in kept}
    return new


def like_files(files: Sequence[FoundFile]) -> list[list[Path]]:
    """The files in sets that a run would read alike."""

    def opening(each: FoundFile, source: Source) -> RawTable:
        with suppress(OSError), each.path.open("rb") as stream:
            return read_opening(stream, each.file, source)
        raise InputError(f"Cannot read {each.file}.")

    siblings = [Sibling(x.file, x.source, partial(opening, x), tuple) for x in files]
    Siblings(COMMAND_LINE, siblings, "UTC", utc_now())
    sets = defaultdict(list)
    for each, sibling in zip(files, siblings, strict=True):
        sets[sibling.findings.likeness or each.file].append(each.path)
    return list(sets.values())
