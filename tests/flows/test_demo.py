import json
import tomllib
from datetime import date

import polars as pl
import pytest

from fleetlife.demo.files import write_demo
from fleetlife.schemas.errors import WorkspaceError

TODAY = date(2025, 6, 1)


def contents(settings):
    return {file.name: file.read_bytes() for file in settings.parent.iterdir()}


def test_the_seed_decides_every_byte(tmp_path):
    first, again, other = (
        contents(write_demo(tmp_path / name, TODAY, seed))
        for name, seed in (("first", 0), ("again", 0), ("other", 1))
    )
    assert first == again
    assert first["work_orders.csv"] != other["work_orders.csv"]


def test_the_settings_describe_the_files_beside_them(tmp_path):
    settings = tomllib.loads(write_demo(tmp_path, TODAY).read_text(encoding="utf-8"))
    assert settings["as_of"] == TODAY
    for source in settings["source"]:
        headers = pl.read_csv(tmp_path / source["path"]).columns
        attributes = ["Make", "Site"] if source["shape"] == "assets" else []
        assert sorted(headers) == sorted([*source["columns"].values(), *attributes])
    truth = json.loads((tmp_path / "truth.json").read_text(encoding="utf-8"))
    assert list(truth["fleets"]) == list(settings["fleet"])


def test_a_folder_that_cannot_be_made_gets_a_plain_message(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(WorkspaceError, match="Choose another folder"):
        write_demo(tmp_path / "taken", TODAY)
