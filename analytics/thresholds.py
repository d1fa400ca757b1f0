"""The statistical thresholds: how much evidence a figure or a finding needs, and why."""

# --- The accounts ---------------------------------------------------------------------------------


# --- Life laws and systems ------------------------------------------------------------------------


# --- The fleet model, findings and priorities -----------------------------------------------------


# --- Forecasts, backtests and replacement ---------------------------------------------------------

# With fewer failures the rate is not known even to a factor of three, so nothing is forecast.
FEWEST_FAILURES_TO_FORECAST = 3
# The backtests' renewal model fits two parameters, and fewer lives leave its shape unbounded.
FEWEST_LIVES_FOR_RENEWAL_MODEL = 5
# Under `window = "asset"`, at most this share of the assets in service is taken to have left.
SILENT_ASSET_LEVEL = 0.01
# For that test an asset's rate is drawn towards its fleet's, which is worth so many failures.
SILENT_ASSET_PRIOR_FAILURES = 2
# Downtime is resampled from finished repairs, and fewer than this say nothing of their spread.
FEWEST_REPAIRS_TO_RESAMPLE = 5
# More steps follow an observed hazard more closely, but each rate is noisier: 8 failures give a
# relative standard error of 35%.
FAILURES_PER_HAZARD_STEP = 8
# A wearing mode leads when its next year differs from its last by this many standard deviations,
# which chance alone does about one time in twenty.
WAVE_DEVIATIONS = 2
# An age counts as beyond those observed when it exceeds the oldest by this factor: the oldest
# asset passes its own record every day.
UNSEEN_AGE_FACTOR = 1.1
# Under minimal repair nothing bounds a power law, and one late burst can give it a steep shape. So
# the hazard levels off at this multiple of that at the oldest age observed.
MOST_HAZARD_GROWTH = 2.0
# Planned work goes on as in these last days, so that a programme begun or dropped since counts.
PLANNED_WORK_MEMORY_DAYS = 730
# The failures outside the main modes get a model of their own from this many, as fewer would
# support nothing but a constant rate.
FEWEST_OTHER_FAILURES = 30
# They must also make this share of all failures, to be worth the fit.
LEAST_SHARE_OF_OTHER_FAILURES = 0.25
# A rate is taken from the last year if that holds this many failures, and so errs by under a
# quarter; or else from the whole log.
FEWEST_FAILURES_FOR_RECENT_RATE = 20
# In Poisson standard errors: chance takes about one source in 400 further from its share.
SHARE_CORRECTION_ERRORS = 3.0
# A mean cost needs this many jobs that carry one, and they must be this share of all such jobs:
# where few are costed, it is usually the dear ones.
FEWEST_COSTED_JOBS, LEAST_COSTED_SHARE = 5, 0.5
# A smaller share of the cost is not worth a replacement policy.
LEAST_SAVING = 0.005
# "No age pays" is said only where the bounds rule out a saving of this size.
WORTHWHILE_SAVING = 0.05
# Fewer planned renewals than this are no programme.
FEWEST_RENEWALS_IN_PROGRAMME = 5
# The oldest age seen is the one that this many lives reached, so that one stray cannot set it.
LIVES_AT_OLDEST_AGE = 3
