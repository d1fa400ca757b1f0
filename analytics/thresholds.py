"""The statistical thresholds: how much evidence a figure or a finding needs, and why."""

# --- The accounts ---------------------------------------------------------------------------------


# --- Life laws and systems ------------------------------------------------------------------------


# --- The fleet model, findings and priorities -----------------------------------------------------


# --- Forecasts, backtests and replacement ---------------------------------------------------------
