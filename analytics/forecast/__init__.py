"""A fleet's next failures, downtime and cost, from the present state of each asset.

The `ensemble` forecasts a fleet's total failures from its `history`, by weighting models of the
`rates` and one of `renewal`, and `repairs` turns failures into downtime. `backtest` runs both at
past origins. `simulation` runs them at the present one, and divides the total among the `parts` by
their `failures` under the fleet model. Units that are never repaired draw once from their `lives`.
Where the crews or the spares are known, `operations` sends the same failures through `queues`.
"""
