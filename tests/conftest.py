import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from fleetlife.flows.privacy import keep_everything_local

keep_everything_local()
# Tests never use the developer's own Prefect server or history.
os.environ.pop("PREFECT_API_URL", None)
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="fleetlife-prefect-")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FLEETLIFE_PUBLIC_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set FLEETLIFE_PUBLIC_DATA to their folder")
    return folder
