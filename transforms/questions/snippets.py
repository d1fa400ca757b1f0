"""The TOML that settles a question, ready to be pasted into the settings."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from fleetlife.schemas.questions import Ambiguity, Answer, patched
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.questions.inputs import LoadedFile


def setting_for(ambiguity: Ambiguity, files: Sequence[LoadedFile], settings: Settings) -> str:
    """Each answer under a comment that names it. All but the one taken are commented out."""
    lines = []
    for position, answer in enumerate(ambiguity.answers):
        keys = [
            *_settings_lines(answer, ambiguity.fleet, settings, is_top=True),
            *_source_lines(answer, files, settings),
            *_settings_lines(answer, ambiguity.fleet, settings, is_top=False),
        ]
        if position:
            lines += [_comment(f"Or, to read as {answer.meaning}:"), *(f"# {key}" for key in keys)]
        else:
            lines += [_comment(f"To read as {answer.meaning}, as now:"), *keys]
    return "\n".join(lines) + "\n"


def _settings_lines(
    answer: Answer, fleet: str | None, settings: Settings, *, is_top: bool
) -> Iterator[str]:
    if not answer.settings or is_top != (fleet is None):
        return
    if fleet is None:
        yield _comment("At the top of the settings, above every [section]:")
    else:
        header = f"[fleet.{toml_value(fleet)}]"
        yield _comment(f"Under {header}:") if fleet in settings.fleet else header
    yield from toml_keys(answer.settings)


def _source_lines(answer: Answer, files: Sequence[LoadedFile], settings: Settings) -> Iterator[str]:
    if not answer.source or not files:
        return
    given = files[0].source.model_dump(mode="json", exclude_unset=True)
    if files[0].source.database:
        # The section is not repeated, since its address may be a secret.
        which = f"the [[source]] that queries {toml_value(files[0].source_name)}"
        yield _comment(f"In {which}, in place of any keys of the same names:")
        changed = {key: given[key] for key in given.keys() & answer.source.keys() - {"columns"}}
        yield from toml_keys(patched(changed, answer.source))
        return
    if files[0].source_name not in settings.named_sources:
        yield _comment("If the file has a [[source]] by now, add the keys to that one.")
        for path in _paths([each.file for each in files], files[0].source.path, settings.folder):
            # By its name, the settings notice a second answer pasted as a section of its own.
            own = {"path": path, "name": Path(path).name}
            yield from ("[[source]]", *toml_keys(own | patched(given, answer.source) | own))
        return
    which = f"the [[source]] with path = {toml_value(given['path'])}"
    if given.keys() & answer.source.keys():
        # TOML lets no key be set twice, and the user may have written this one in any style.
        yield _comment(f"In place of {which}:")
        yield from ("[[source]]", *toml_keys(patched(given, answer.source)))
    else:
        yield _comment(f"In {which}, below that line:")
        yield from toml_keys(answer.source)


def _paths(files: list[str], first_path: str, folder: Path) -> list[str]:
    """One pattern if it names exactly these files, since only one source's files are matched."""
    start = os.path.commonprefix(files).rstrip("0123456789-")  # noqa: RUF071
    pattern = f"{glob.escape(start)}*{Path(first_path).suffix}"
    matched = glob.glob(pattern, root_dir=folder) if len(files) > 1 else []  # noqa: PTH207
    paths = map(Path, [pattern] if sorted(matched) == sorted(files) else files)
    return [(p.relative_to(folder) if p.is_relative_to(folder) else p).as_posix() for p in paths]


def toml_keys(values: dict[str, Any]) -> Iterator[str]:
    """One line for each key. Dotted keys, unlike a table's header, capture no later lines."""
    for key, value in values.items():
        if key == "columns":
            yield from (
                f"columns.{name} = {toml_value(short_origin(each))}" for name, each in value.items()
            )
        elif value is not None:
            yield f"{tomlkit.key(key).as_string()} = {toml_value(value)}"


def short_origin(origin: Any) -> Any:
    """A column's origin as users write it."""
    if not isinstance(origin, dict):
        return origin
    origin = {key: value for key, value in origin.items() if value or value == ""}
    names = origin.get("columns")
    return (names[0] if len(names) == 1 else names) if names else origin or False


def toml_value(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        pairs = (
            f"{tomlkit.key(k).as_string()} = {toml_value(v)}"
            for k, v in value.items()
            if v is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str):
        # tomlkit writes the escape character as TOML 1.1 does, which Python's reader refuses.
        parts = (tomlkit.string(part).as_string()[1:-1] for part in value.split("\x1b"))
        return '"' + "\\u001b".join(parts) + '"'
    return str(tomlkit.item(value).as_string())


def _comment(text: str) -> str:
    """A line break in a user's text would end the comment."""
    return "# " + "".join(each if each.isprintable() else " " for each in text)
