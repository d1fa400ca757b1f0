"""Write a first settings file from what some files seem to hold."""

import os
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from fleetlife.flows.sources.discovery import named_files
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.draft import draft_source
from fleetlife.transforms.normalize.reading import read_table

_TOP = """\
# Settings for fleetlife. Look over each guess, then try them with `fleetlife check`.

timezone = "UTC"        # the zone of timestamps that carry no offset, such as "Europe/Kyiv"
# since = 2024-01-01    # when observation begins; unset, at the first record
# as_of = "now"         # when it ends; unset, at the last record
mission_hours = 24      # readiness is the chance of being up and then lasting this long
"""
_BOTTOM = """\
# Assets that never failed count only if a register lists them, or their fleet has a size.
# [fleet."all"]
# size = 120
# availability_target = 0.98
"""


def write_starter(files: Sequence[Path], target: Path, workspace: Path, today: date) -> list[str]:
    """Write draft settings for `files` to `target`; return the keys that the user must choose."""
    paths = sorted({path for each in files for path in named_files(each, workspace)})
    tables = {
        path: read_table(path.read_bytes(), str(path), FileOptions(path=str(path)))
        for path in paths
    }
    drafts = [
        draft_source(
            Path(os.path.relpath(pattern, target.resolve().parent)).as_posix(), table, today
        )
        for pattern, table in _sources(tables).items()
    ]
    try:
        target.write_text("\n".join([_TOP, *(d.text for d in drafts), _BOTTOM]), encoding="utf-8")
    except OSError as error:
        raise SettingsError(f"Cannot write {target}: {error.strerror}.") from None
    return list(dict.fromkeys(question for draft in drafts for question in draft.questions))


def _sources(tables: dict[Path, RawTable]) -> dict[Path, RawTable]:
    """Files with one header become one source where a pattern can name exactly them.

    Only within a source is a record that two exports share counted once.
    """
    alike: dict[tuple[object, ...], list[Path]] = defaultdict(list)
    for path, table in tables.items():
        alike[path.parent, path.suffix, *table.header].append(path)
    sources = {}
    for paths in alike.values():
        first = paths[0]
        stems = [path.stem for path in paths]
        prefix = os.path.commonprefix(stems).rstrip("0123456789-")  # noqa: RUF071
        pattern = f"{prefix}*{first.suffix}"
        if len(paths) > 1 and sorted(first.parent.glob(pattern)) == paths:
            sources[first.with_name(pattern)] = max(
                (tables[p] for p in paths), key=lambda t: t.cells.height
            )
        else:
            sources |= {path: tables[path] for path in paths}
    return sources
