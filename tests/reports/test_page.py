from functools import partial

import pytest

from fleetlife.reports import page
from fleetlife.schemas.errors import InstallationError
from fleetlife.warehouse.run_lock import holding_run_lock
from fleetlife.warehouse.stored_macros import read_sql
from fleetlife.warehouse.workspace import Workspace


@pytest.mark.parametrize("read", [page.render_part, page._assets, partial(read_sql, "models")])
def test_a_missing_file_of_the_package_is_not_blamed_on_the_disk(tmp_path, read):
    with (
        pytest.raises(InstallationError, match=r"lacks its file .*absent.* Install it again"),
        holding_run_lock(Workspace(tmp_path), None, 0),
    ):
        read("absent")
