"""A fleet's next failures, downtime and cost, from the present state of each asset.

`simulation` is the top: it draws each of the `parts`' `failures`, and then the `repairs` that they
need. Units that are never repaired take one draw from their `lives`. How far the fleet model is
trusted against simpler models of the `rates` is settled by the `ensemble`, from the fleet's
`history`, and `backtest` replays that procedure at past origins.
"""
