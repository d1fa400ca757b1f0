"""Hold each new version of a file, or of a query's result, against the one that it replaces."""

from collections.abc import Iterator

from fleetlife.flows.sources.plan import LoadPlan, may_shrink, source_of
from fleetlife.schemas.errors import InputError, TransientError
from fleetlife.schemas.expectations import LEAST_VOLUME
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.ledger import Load
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted
from fleetlife.warehouse import archive
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.loads import records_dropped, repeating_loads, rows_in_place

_IF_MEANT = "If it is right, run once with --allow-shrink."


def refuse_half_written(old: Load, new: Load, build: Build) -> None:
    """Raise TransientError if the new bytes are the old ones, cut off within a row."""
    if new.shape or old.bytes <= new.bytes:
        return
    with archive.opened(build.workspace, old) as before:
        if archive.digest_of(before, new.bytes) != new.sha256:
            return
        before.seek(max(new.bytes - 1, 0))
        last, following = before.read(min(new.bytes, 1)), before.read(1)
    if not new.bytes or not (last == b"\n" or following in b"\r\n"):
        raise TransientError(
            f"{new.file} is only the first {new.bytes:,} of the {old.bytes:,} bytes that it had, "
            f"so it looks half written. Run again once it is whole. {_IF_MEANT}"
        )


def refuse_lost_history(old: Load, new: Load, build: Build) -> None:
    """Refuse the new version, now read, if it is empty or cut, or may be only the latest days.

    Any other large fall passes, and fails the source's check of volume.
    """
    if may_shrink(old) or not old.shape:
        return
    if new.rows_read < LEAST_VOLUME * old.rows_read:
        is_empty = not new.rows_accepted + new.rows_superseded + new.rows_quarantined
        if is_empty or rows_in_place(build.warehouse, old, new) == new.rows_read:
            has = "has no records" if is_empty else f"has only the first {new.rows_read:,} rows"
            raise TransientError(
                f"{new.file} {has}, where its last version had {old.rows_read:,} rows, so it looks "
                f"half written. Run again once it is whole. {_IF_MEANT} If it holds only the "
                'latest days, set update = "rolling".'
            )
    if source_of(new).update is None:
        dropped, total = records_dropped(build.warehouse, old, new)
        if total - dropped < LEAST_VOLUME * total:
            raise InputError(
                f"{new.file}: this version lacks {dropped:,} of the {total:,} records in the last "
                'one. If it is a full export that should replace them, set update = "snapshot" for '
                'its source; if it holds only the latest days, set update = "rolling". '
                "For a file named on the command line, give --update."
            )


def mark_full_exports(plan: LoadPlan, source: str, build: Build) -> None:
    """Note which of the source's files a later one is a full export of, under whatever name."""
    current = [x for x in plan.current(source) if x.shape in SHAPES and not x.cursor_from]
    # To repeat most of a file, another must be half as long. This spares a look at a long history.
    longest = max((x.rows_read for x in current if x.run_id == build.run_id), default=0)
    for shape in dict.fromkeys(load.shape for load in current):
        loads = [x for x in current if x.shape == shape and x.rows_read < 2 * longest]
        if len(loads) > 1 and (SHAPES[shape].match_key or SHAPES[shape].failure_key):
            found = repeating_loads(build.warehouse, sorted(loads, key=Load.sequence))
            for load_id, later, records_before in found:
                load = plan.loads[load_id - 1]
                # The record that was deleted may be the first. A rolling export drops it anyway.
                if records_before <= (source_of(load).update != "rolling"):
                    load.repeated_by = later


def _left_behind(loads: list[Load], update: str | None) -> Iterator[tuple[Load, str]]:
    """The files that still count beside a later full export, each with a sentence."""
    for load in loads:
        if load.repeated_by and load.status == "current" and source_of(load).update == update:
            later = loads[load.repeated_by - 1]
            if load.rows_accepted and later.status != "forgotten":
                repeats = f"it but lacks {counted(load.rows_accepted, 'record')}"
                if SHAPES[load.shape].failure_key:
                    repeats = "its failures, which then count twice"
                yield load, f"A later export, {later.file}, repeats most of {repeats}."


def export_questions(loads: list[Load]) -> Iterator[tuple[Load, Ambiguity]]:
    """Ask whether a later file is a full export, where the settings do not say."""
    answers = (
        Answer(meaning="exports that add to each other", source={"update": "rolling"}),
        Answer(meaning="full exports, each replacing the last", source={"update": "snapshot"}),
    )
    for load, found in _left_behind(loads, None):
        question = f"{found} Is it a full export, which replaces this one?"
        asked = Ambiguity(code="full_export", question=question, answers=answers, always_ask=True)
        # The answer is for both files, which on the command line must become one source.
        yield from ((each, asked) for each in (load, loads[(load.repeated_by or 0) - 1]))


def export_warnings(loads: list[Load]) -> Iterator[RunWarning]:
    """Where the settings keep such records, say so: one whose start was edited counts twice."""
    for load, found in _left_behind(loads, "rolling"):
        if SHAPES[load.shape].failure_key:
            message = f'{found} If it is a newer copy, set update = "snapshot".'
        else:
            message = (
                f"{found} They still count. If they were deleted, or came again with another "
                'start, set update = "snapshot", or add a column of record ids to the export.'
            )
        yield RunWarning("records_left_behind", message, file=load.file, count=load.rows_accepted)
