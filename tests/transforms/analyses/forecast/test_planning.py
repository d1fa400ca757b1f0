from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.forecast.ensemble import RENEWAL, FailureMeans
from fleetlife.analytics.forecast.fleet import BASE_CASE, AgeReplacement, Scenario, by_step
from fleetlife.schemas.tables.forecasts import TABLES
from fleetlife.transforms.analyses.forecast.forecasts import compare
from fleetlife.transforms.analyses.forecast.inputs import inputs_by_fleet
from fleetlife.transforms.frames import schema_of
from tests.transforms.analyses.forecast.test_forecasts import cell, fitted, steady_log, tables


@dataclass
class Known:
    """An ensemble whose rate is certain. The first asset fails most."""

    per_day: float
    asset_shares = np.append(0.24, np.full(19, 0.04))

    @property
    def weights(self):
        return {"constant": 1.0, "asset_rates": 0.0, RENEWAL: 0.0}

    def draw(self, days, replicates, rng):
        means = np.tile(self.per_day * by_step(days), (replicates, 1))
        return FailureMeans(means, 0 * means)


def test_the_ensemble_sets_the_total_and_the_curve_passes_through_the_horizons():
    result = tables(steady_log(), ensemble=Known(3))
    assert all(getattr(result, table.name).schema == schema_of(table) for table in TABLES)
    year = cell(result.forecasts, "failures")
    assert year["model"] == "the long-run failure rate"
    assert year["mean"] == pytest.approx(3 * 365, rel=0.005)
    assert year["monte_carlo_error"] == pytest.approx((3 * 365 / 1000) ** 0.5, rel=0.1)
    curve = result.forecast_curves
    assert curve["days_ahead"].to_list()[-3:] == [300, 330, 365]
    assert curve["failures_mean"].is_sorted()
    assert curve["failures_p90"][-1] == year["p90"]


def test_spares_cover_each_common_mode_with_the_uncertainty_about_its_share():
    modes = np.random.default_rng(0).permutation(list("AAAAAABBBC" * 30)).tolist()
    log = [row | {"mode": mode} for row, mode in zip(steady_log(), modes, strict=False)]
    assets = len({row["asset"] for row in log})
    ensemble = Known(1)
    ensemble.asset_shares = np.full(assets, 1 / assets)
    spares = tables(log, ensemble=ensemble, most_modes=2, forecast={"replicates": 4000}).spares
    year = spares.filter(horizon_days=365)
    assert year["mode"].to_list() == ["A", "B", None]
    assert year["expected_failures"].to_list() == pytest.approx([219, 109.5, 36.5], rel=0.02)
    shares = stats.beta(90.5, 211).ppf(np.arange(0.5, 500) / 500)
    covered = stats.poisson.cdf(np.arange(300)[:, None], 365 * shares).mean(axis=1)
    assert year["spares"][1] == pytest.approx(np.searchsorted(covered, 0.95), abs=1)


def test_chances_follow_the_binomial_of_independent_assets():
    log = steady_log()
    result = tables(log, availability_target=0.96, fleet={"a": {"assets_needed": 18}})
    row = result.forecast_chances.row(0, named=True)
    up = 1 - 20 * len(log) / (20 * 8760)
    ready = up * np.exp(-24 * len(log) / (20 * 8760 * up))
    assert row["chance_enough_up"] == pytest.approx(stats.binom.sf(17, 20, up), abs=0.03)
    assert row["chance_enough_ready"] == pytest.approx(stats.binom.sf(17, 20, ready), abs=0.05)
    assert row["assets_ready_90"] == pytest.approx(stats.binom.ppf(0.1, 20, ready), abs=1)
    band = cell(result.forecasts, "availability", 30)
    normal = stats.norm(band["mean"], (band["p90"] - band["p10"]) / 2.563)
    assert row["chance_of_target"] == pytest.approx(normal.sf(0.96), abs=0.06)


def test_the_asset_with_the_largest_share_is_most_at_risk():
    risks = tables(steady_log(), ensemble=Known(0.2)).asset_risks
    assert risks.row(0, named=True)["asset"] == "0"
    assert risks["rank"].to_list()[:3] == [1, 2, 2]
    assert risks["failure_chance_30d"][1] == pytest.approx(1 - np.exp(-6 * 0.04))


def test_a_log_without_ends_has_no_chances_and_only_a_curve_of_failures():
    log = [row | {"ended_at": None} for row in steady_log()]
    result = tables(log, has_ends=False, ensemble=Known(1))
    assert result.forecast_chances.is_empty()
    assert result.forecast_curves["availability_mean"].is_null().all()
    assert result.forecast_curves["failures_mean"].null_count() == 0


def test_a_pool_outlasts_a_shutdown():
    holidays = ["2024-01-01 to 2024-01-31"]
    result = tables(steady_log(), ensemble=Known(1), holidays=holidays)
    assert cell(result.forecasts, "availability")["mean"] == pytest.approx(0.96, abs=0.01)
    assert result.forecast_curves["failures_mean"][0] == 0
    assert result.asset_risks["failure_chance_30d"].max() == 0


@pytest.fixture(scope="module")
def steady():
    return fitted(steady_log(), forecast={"horizon_days": [90], "replicates": 400})


def compared(steady, scenario, ensembles):
    accounts, fits, settings = steady
    [fleet] = inputs_by_fleet(accounts, fits, ensembles, settings)
    return {row["metric"]: row for row in compare(fleet, scenario, settings.forecast)}


@pytest.mark.parametrize("ensembles", [{}, {"a": Known(1)}])
@pytest.mark.parametrize(
    ("scenario", "failures", "down_hours"),
    [
        # A cycle of 480 h up and 20 h down becomes one of 480 + 10, or of 400 + 20.
        (Scenario(repair_factor=0.5), 500 / 490, 250 / 490),
        (Scenario(usage_factor=1.2), 500 / 420, 500 / 420),
        (Scenario(size=22), 1.1, 1.1),
        (Scenario(size=18), 0.9, 0.9),
    ],
)
def test_a_scenario_shares_its_random_numbers_with_the_base(
    steady, scenario, failures, down_hours, ensembles
):
    rows = compared(steady, scenario, ensembles)
    for row, ratio in ((rows["failures"], failures), (rows["down_hours"], down_hours)):
        assert row["scenario_mean"] / row["mean"] == pytest.approx(ratio, rel=0.015)
        assert row["difference"] == pytest.approx(row["scenario_mean"] - row["mean"])
        unpaired = np.hypot(row["monte_carlo_error"], row["scenario_monte_carlo_error"])
        assert row["difference_error"] < unpaired / 2


def test_replacing_assets_that_do_not_wear_prevents_no_failure(steady):
    rows = compared(steady, Scenario(replacement=AgeReplacement(300)), {"a": Known(1)})
    failures = rows["failures"]
    assert failures["model"] == "the fleet model"
    assert "fleet model alone" in failures["reason"]
    assert abs(failures["difference"]) < 4 * failures["difference_error"]
    assert rows["replacements"]["difference"] > 50
    assert "difference" not in compared(steady, BASE_CASE, {})["failures"]
