from unittest.mock import Mock

import pytest

from fleetlife.reports import vega_bundle as module

# As a new process would call it, without the memory of this one.
bundle = module.vega_bundle.__wrapped__


@pytest.fixture
def bundler(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "user_cache_path", lambda name: tmp_path / name)
    monkeypatch.setattr(module, "_bundled", Mock(return_value="draw('λ');\nend();"))
    return module._bundled


def test_a_second_run_reads_the_cache(bundler):
    assert bundle() == bundle() == bundler.return_value
    assert bundler.call_count == 1


@pytest.mark.parametrize("damage", [lambda kept: kept[:-3], lambda _: b"", lambda _: b"\xff\n\xfe"])
def test_a_damaged_cache_is_made_again(bundler, tmp_path, damage):
    bundle()
    (path,) = (tmp_path / "fleetlife").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert bundle() == bundle() == bundler.return_value
    assert bundler.call_count == 2


def test_another_version_is_bundled_afresh(bundler, monkeypatch):
    bundle()
    monkeypatch.setattr(module, "version", lambda _: "99.0")
    bundle()
    assert bundler.call_count == 2


def test_a_cache_that_cannot_be_written_is_done_without(bundler, tmp_path):
    (tmp_path / "fleetlife").write_text("a file, where the folder should be")
    assert bundle() == bundler.return_value
