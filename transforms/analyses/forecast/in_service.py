"""Which assets a forecast is for."""

import polars as pl

from fleetlife.transforms.accounting.accounts import Accounts

# The significance level: at most this share of the assets in service is taken to have left.
_LEVEL = 0.01
# An asset's own rate is drawn towards its fleet's, which is worth so many failures.
_PRIOR_FAILURES = 2


def flagged_assets(accounts: Accounts) -> pl.DataFrame:
    """The assets, with their fleet's `as_of` as `origin`, and whether each is `in_service` then.

    Under `window = "asset"`, observation ends at an asset's last record whether or not it has left.
    It has left if its silence since then is too long for the rate at which it used to fail.
    """
    fleets = accounts.fleets.select("fleet", "window_rule", origin="as_of")
    span, silence = (
        (pl.col(end) - pl.col(start)).dt.total_seconds()
        for start, end in (("since", "as_of"), ("as_of", "origin"))
    )
    usual_gap = (span.sum() / pl.col("failures").sum()).over("fleet")
    # The gamma-Poisson chance of no failure during the silence.
    chance = (1 + silence / (span + _PRIOR_FAILURES * usual_gap)) ** -(
        pl.col("failures") + _PRIOR_FAILURES
    )
    # A retirement date still to come vouches for the asset.
    silent = (pl.col("window_rule") == "asset") & pl.col("retires_at").is_null() & (chance < _LEVEL)
    return accounts.assets.join(fleets, "fleet").with_columns(
        in_service=~pl.col("state").is_in(["retired", "failed"]) & ~silent.fill_null(False)
    )
