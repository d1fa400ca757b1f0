"""From the accounts and the fitted laws to the forecasts table."""
