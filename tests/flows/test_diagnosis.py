import pytest

from fleetlife.flows.on_demand.model_files import diagnose
from fleetlife.schemas.errors import SettingsError

TREE = 'tree = [["a", "b"], ["c", "d"]]\ncheck = 100\nfix = 50\nfleet = "{}"\n'


def test_listed_trees_are_stored_and_a_bad_one_stops_nothing(project):
    days = [f"2024-{month:02}-01" for month in range(1, 13)]
    rows = [f"{fleet},1,{day} 00:00,{day} 05:00" for fleet in ("Vans", "Fans") for day in days]
    project.write("log.csv", "\n".join(["fleet,asset,started_at,ended_at", *rows]))
    project.write("vans.toml", TREE.format("Vans"))
    project.write("fans.toml", TREE.format("Fans"))
    project.write("bad.toml", 'depths = "1:3"')
    project.configure("""
        trees = ["vans.toml", "fans.toml", "bad.toml", "gone.toml"]
        forecast = { replicates = 100, backtest_origins = 0 }
        fleet.Vans = { availability_target = 0.99, life_unit = "km", usage_per_hour = 40 }
    """)
    project.run("log.csv")

    assert project.column("SELECT status FROM diagnoses") == ["ok", *["refused"] * 3]
    warned = project.column("SELECT file FROM warnings WHERE code = 'tree_refused'")
    assert set(warned) == {"fans.toml", "bad.toml", "gone.toml"}
    assert project.column("SELECT DISTINCT tree FROM diagnosis_curves") == ["vans"]
    [(hours, km, lower_km)] = project.rows(
        "SELECT up_hours / failures, mtbf, mtbf_lower FROM fleet_summary WHERE fleet = 'Vans'"
    )
    assert km == pytest.approx(40 * hours)
    found = diagnose(project.folder / "vans.toml", workspace=project.workspace.root).summary
    assert found["allowed_minutes"] == pytest.approx(60 * hours / 99)
    assert found["allowed_minutes_lower"] == pytest.approx(60 * lower_km / 40 / 99)
    assert found["required_probability"] == pytest.approx((250 / found["allowed_minutes"]) ** 0.5)
    assert found["required_probability_lower"] < found["required_probability"]
    stored = project.column("SELECT required_probability FROM diagnoses WHERE status = 'ok'")
    assert stored == [found["required_probability"]]
    with pytest.raises(SettingsError, match='nearest is "Vans"'):
        diagnose(project.folder / "vans.toml", workspace=project.workspace.root, fleet="vans")
