"""Refuse a file that is only the beginning of its last version."""

from fleetlife.flows.sources.plan import Plan, may_shrink
from fleetlife.schemas.errors import TransientError
from fleetlife.warehouse import archive
from fleetlife.warehouse.workspace import Workspace


def refuse_half_written(plan: Plan, workspace: Workspace) -> None:
    """Raise TransientError if a new version is the last one cut short.

    A cut at the end of a row may be meant, and passes unless it leaves no row at all.
    """
    replaced = {(load.source, load.file): load for load in plan.loads if load.status == "replaced"}
    for load_id, file in plan.on_disk.items():
        new = plan.loads[load_id - 1]
        old = replaced.get((new.source, new.file))
        if new.shape or old is None or old.bytes <= new.bytes or new.status != "current":
            continue
        data, before = file.read(), archive.fetch(workspace, old)
        ends_a_row = data.endswith(b"\n") or before[len(data)] in b"\r\n"
        has_rows = b"\n" in data.strip() or may_shrink(old)
        if before.startswith(data) and not (ends_a_row and has_rows):
            raise TransientError(
                f"{new.file} is only the first {new.bytes:,} of the {old.bytes:,} bytes that it "
                "had, so it looks half written. Run again once it is whole. If the cut is "
                "meant, withdraw the last version with `fleetlife forget` first."
            )
