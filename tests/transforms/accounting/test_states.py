from datetime import datetime, timedelta

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.schemas.tables.records import STATE_RECORDS
from fleetlife.transforms.frames import schema_of
from fleetlife.transforms.normalize.shapes.states import pair_states

ORIGIN = datetime(2025, 1, 1)
CHANGES = st.lists(
    st.tuples(
        st.sampled_from("AB"),
        st.sampled_from(["x", "y", None]),
        st.integers(0, 8),
        st.sampled_from(["down", "up"]),
    ),
    max_size=14,
)


@given(CHANGES)
def test_pairing_agrees_with_a_walk_through_the_log(changes):
    rows = [
        {"load_id": 1, "sheet": "", "row_number": row, "asset": asset, "mode": mode}
        | {"at": ORIGIN + timedelta(hours=hour), "state": state, "kind": "corrective"}
        for row, (asset, mode, hour, state) in enumerate(changes)
    ]
    ends, waiting = {}, []
    for row in sorted(rows, key=lambda row: (row["at"], row["state"] == "up")):
        if row["state"] == "down":
            ends[row["row_number"]] = None
            waiting.append(row)
            continue
        for down in list(waiting):
            modes = {down["mode"], row["mode"]} - {None}
            if down["asset"] == row["asset"] and len(modes) <= 1:
                ends[down["row_number"]] = row["at"]
                waiting.remove(down)
    records = pair_states(pl.DataFrame(rows, schema=schema_of(STATE_RECORDS))).records
    assert dict(records.filter(kind="corrective").select("row_number", "ended_at").rows()) == ends
