"""Forecasting, as a run sees it: backtests, then forecasts, then scores for those once issued."""

from fleetlife.schemas.tables import backtests, forecasts
from fleetlife.schemas.tables.accounting import (
    ASSET_SUMMARY,
    JOINING_ASSETS,
    LIFETIMES,
    OUTAGES,
    STOPPAGES,
)
from fleetlife.schemas.tables.backtests import BACKTESTS, FORECAST_MODELS, ISSUED_FORECASTS
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.life import FITS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.forecast.backtest.backtests import backtest_fleets
from fleetlife.transforms.analyses.forecast.backtest.issued import score_issued
from fleetlife.transforms.analyses.forecast.backtest.scores import summarise
from fleetlife.transforms.analyses.forecast.costs import (
    cost_histories,
    with_cost_backtests,
    with_cost_forecasts,
)
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.forecast.statuses import OBSERVATION_ENDED
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.frames import conform

# In the order of the fields of `Accounts`.
_ACCOUNTS = (FLEET_INDICES, ASSET_SUMMARY, OUTAGES, LIFETIMES, STOPPAGES)


def _compute(inputs: Inputs) -> Frames:
    accounts = Accounts(
        *(inputs[table] for table in _ACCOUNTS),
        joining=inputs[JOINING_ASSETS],
        orders=inputs[WORK_ORDERS],
    )
    settings = inputs.settings
    replayed = backtest_fleets(accounts, settings, previous=inputs.previous[BACKTESTS])
    forecast = forecast_fleets(
        accounts, inputs[FITS], replayed.ensembles, settings, modelled(inputs), inputs.latest_as_of
    )
    histories = cost_histories(accounts.orders, accounts.fleets)
    ahead = with_cost_forecasts(forecast.forecasts, histories)
    past = with_cost_backtests(replayed.backtests, histories)
    scores = summarise(past, "fleet", "horizon_days", "metric")
    issued = inputs.previous[ISSUED_FORECASTS]
    ended = forecast.forecasts.filter(status=OBSERVATION_ENDED)
    return {
        BACKTESTS: past,
        backtests.BACKTEST_SCORES: conform(scores, backtests.BACKTEST_SCORES),
        **frames_by_table(forecast, forecasts.TABLES),
        forecasts.FORECASTS: ahead,
        FORECAST_MODELS: replayed.forecast_models.join(
            ended, "fleet", "anti", maintain_order="left"
        ),
        ISSUED_FORECASTS: score_issued(issued, ahead, accounts, inputs.run_id, settings),
    }


FORECASTING = Analysis(
    _compute,
    reads=(*_ACCOUNTS, JOINING_ASSETS, WORK_ORDERS, FITS, *MODEL_READS),
    writes=(*backtests.TABLES, *forecasts.TABLES),
    recalls=(BACKTESTS, ISSUED_FORECASTS),
    accumulates=(ISSUED_FORECASTS,),
)
