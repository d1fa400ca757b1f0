import polars as pl
import pytest

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.forecast.backtests import score_issued
from tests.transforms.accounting.builders import at, only, record, run

LOG = [record(10, 12), record(46, 50), record(60, 63), record(70, 71, kind="planned")]


def forecasts(origin=48, p90=2.0):
    metrics = ["failures", "down_hours", "availability", "operational_readiness"]
    figures = {"mean": 1.0, "p10": 0.0, "p50": 1.0, "p90": p90, "model": "constant"}
    key = {"fleet": "F", "origin": at(origin), "horizon_days": 2, "metric": metrics}
    return pl.DataFrame(key | figures | {"status": "ok"})


def score(previous, issued, log, window, run_id, **options):
    accounts = run(log, window_hours=window, **options)
    return score_issued(previous, issued, accounts, run_id, Settings(**options))


def test_a_forecast_is_kept_as_first_issued_and_scored_when_due():
    first = score(None, forecasts(), LOG, (0, 48), 1)
    assert (first.height, first["actual"].null_count()) == (3, 3)
    assert score(first, forecasts(p90=9.0), LOG, (0, 95), 2).equals(first)

    due = score(first, forecasts(origin=96), LOG, (0, 96), 3)
    assert due["run_id"].to_list() == [1, 1, 1, 3, 3, 3]
    scores = ("actual", "in_band", "pinball_loss")
    assert only(due, *scores, run_id=1, metric="failures") == pytest.approx((1, True, 0.2 / 3))
    assert only(due, *scores, run_id=1, metric="down_hours") == pytest.approx((5, False, 5.2 / 3))
    assert only(due, "actual", run_id=1, metric="availability") == pytest.approx(42 / 47)

    late = score(due, forecasts(origin=96), [*LOG, record(80, 81)], (0, 96), 4)
    assert only(late, "actual", run_id=1, metric="failures") == 2
    assert score(late, forecasts().clear(), LOG, (60, 96), 5).equals(late)


def test_only_service_hours_are_scored():
    scored = score(None, forecasts(), LOG, (0, 96), 1, service_hours="daily 12:00-14:00")
    assert only(scored, "actual", metric="down_hours") == 2
    assert only(scored, "actual", metric="availability") == 0.5


def test_a_refusal_is_not_a_forecast():
    refused = forecasts().with_columns(status=pl.lit("too_few_failures"))
    assert score(None, refused, LOG, (0, 96), 1).is_empty()


def test_cost_is_scored_on_the_orders_that_began_in_the_period():
    issued = forecasts().head(1).with_columns(metric=pl.lit("cost"))
    costed = [row | {"cost": cost} for row, cost in zip(LOG, (1, 20, 300, 4000), strict=True)]
    assert only(score(None, issued, costed, (0, 96), 1), "actual") == 4300
    assert only(score(None, issued, LOG, (0, 96), 1), "actual") is None
