"""Pack a small simulated workspace of the present format, for later releases to open.

    python -m tests.warehouse.released.pack EMPTY_FOLDER

Do this once for each new format version, and never replace an older one. The folder's path ends
up in the warehouse.
"""

import sys
import tarfile
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

from fleetlife.flows.process import disable_telemetry
from fleetlife.schemas.errors import InputError
from fleetlife.warehouse.migrations import MIGRATIONS
from tests.project import Project

SETTINGS = """
    timezone = "Europe/Kyiv"
    [[source]]
    path = "orders.csv"
    [[source]]
    path = "register.csv"
    [[source]]
    path = "corrections.csv"
    [fleet.Pumps]
    availability_target = 0.999
"""
# Three pumps fail in turn, every five days, for three hours.
ORDERS = [
    f"WO{n},Pumps,P{n % 3},{day} 08:00,{day} 11:00,{('Seal', 'Shaft')[n % 2]}\n"
    for n in range(30)
    for day in [date.fromordinal(date(2025, 1, 1).toordinal() + 5 * n)]
]


def pack(folder):
    """Two good runs and a failed one, with a quarantined row and a correction."""
    project, header = Project(folder), "record_id,fleet,asset,started_at,ended_at,mode\n"
    project.configure(SETTINGS)
    project.write(
        "register.csv", "asset,fleet,make\n" + "".join(f"P{n},Pumps,A\n" for n in range(4))
    )
    project.write("corrections.csv", "action,record_id\nexclude,WO7\n")
    project.write("orders.csv", header + "".join(ORDERS[:28]))
    project.run(now=datetime(2025, 5, 20))
    with suppress(InputError):
        project.run("absent.csv", now=datetime(2025, 5, 21))
    project.write("orders.csv", header + "".join(ORDERS) + "WO99,Pumps,P1,soon,,\n")
    project.run()

    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(Path(__file__).with_name(f"format-{len(MIGRATIONS)}.tar.xz"), "x:xz") as tar:
        for name in ("fleetlife.toml", "workspace/fleet.duckdb", "workspace/archive"):
            tar.add(folder / name, name, filter=anonymous)


if __name__ == "__main__":
    disable_telemetry()
    pack(Path(sys.argv[1]))
