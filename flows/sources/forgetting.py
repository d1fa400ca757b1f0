"""Withdraw a file's rows, or bring them back. Its raw rows and its archive stay."""

from pathlib import Path

from fleetlife.flows.request import RunRequest
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables.ledger import LOOKUP, Load


def apply_forgetting(loads: list[Load], request: RunRequest) -> None:
    """Set, in place, the status of every version of the files to forget or remember."""
    for file in request.forget:
        for load in _versions_of(file, loads):
            load.status = "forgotten"
    for file in request.remember:
        for load in _versions_of(file, loads):
            # The plan then decides which of the versions are current.
            load.status = "replaced" if load.status == "forgotten" else load.status


def _versions_of(file: Path, loads: list[Load]) -> list[Load]:
    loads = [load for load in loads if load.shape != LOOKUP]
    names = {
        load.file
        for load in loads
        if load.file == file.as_posix() or Path(load.path).resolve() == file.resolve()
    }
    if not names:
        names = {load.file for load in loads if Path(load.file).name == str(file)}
        if len(names) != 1:
            known = sorted(names or {load.file for load in loads})
            raise InputError(
                f"{file} is not the name of exactly one loaded file. Choose from: "
                + ", ".join(known[:20])
                + ", …" * (len(known) > 20)
            )
    return [load for load in loads if load.file in names]
