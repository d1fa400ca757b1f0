"""The statistical thresholds: how much evidence a figure or a finding needs, and why."""

# --- The accounts, alerts and the overview --------------------------------------------------------

# Half of the tenth by which a figure must move to be asked about: the quick tests are rough.
MATERIAL_MOVE = 0.05
# An open ticket is overdue at this many times the length within which 19 repairs in 20 end.
OVERDUE_TICKET_FACTOR = 3
# An asset that logs new faults on this many days of one outage was probably running.
BUSY_DAYS_OF_A_STOP = 4
# The chance that a steady rate leaves so long a stretch with no failure. Real failures cluster.
UNCOVERED_END_LEVEL = 1e-4
# Up to this many days with records are lone, beyond a gap of a month or more that is this many
# times any other (so not a season), and that a steady rate would leave with this chance.
MOST_LONE_DAYS, LEAST_LONE_GAP, LONE_GAP_FACTOR, LONE_GAP_LEVEL = 3, 30, 3, 1e-4
# A less likely silence is marked and kept out of the model, however many other fleets there are.
FLEET_SILENCE_LEVEL = 0.005
# A pause is seasonal if one of this share of its length lay at the same time a year before.
SEASONAL_PAUSE_SHARE = 0.6
# The false discovery rate among a fleet's assets, and the level for the fleet as a whole. It is
# strict because real records cluster.
EDGE_SILENCE_LEVEL = 0.001
# A smaller share of the exposure moves no figure enough to be worth a warning.
MATERIAL_SILENT_SHARE = 0.05
# A record stands out when it is this many times as long as the fleet's median record.
OUTLYING_REPAIR_FACTOR = 10
# Costs spread wider than repair times. A lost decimal mark makes one this many times too large.
OUTLYING_COST_FACTOR = 100
# With fewer repairs than this, any three make up much of the total.
FEWEST_REPAIRS_TO_BE_LOPSIDED = 10
# How many times its usual advance a meter may make across a drop, and without one.
# Lower values would take a busy period for a new meter; higher ones would count a false jump.
PLAUSIBLE_ADVANCE, IMPLAUSIBLE_ADVANCE = 3, 10
# With fewer steps than this, one bad reading could set an asset's usual rate.
FEWEST_METER_STEPS = 5
# Below this share of orders with a cost, a total is likely short by more than a fifth.
MOSTLY_COSTED = 0.8
# Two years' shares that differ by this factor move the totals as much as a change worth noting.
COSTED_DRIFT = 1.25
# Strict, since the orders of one month or workshop tend to be costed alike.
COSTED_DRIFT_LEVEL = 0.001
# A year with fewer orders has no share worth quoting.
FEWEST_ORDERS_IN_A_YEAR = 20
# The chance that a statistical rule alerts on any fleet at all, on a night when nothing is amiss.
# Bonferroni's correction shares it among the tests.
FALSE_ALERT_CHANCE = 0.01
# In a large fleet a trivial rise is significant; a smaller ratio than this is not reported.
LEAST_ALERTED_RISE = 1.25
# The fleets compared must hold this share of the recent failures, to speak for the whole.
OVERVIEW_SHARE = 0.8
# A week or more without failures, where this many were due, is a gap in the log or a shutdown.
LOG_GAP_DAYS, LOG_GAP_FAILURES = 7, 15
# A total cannot be compared if the share of the work that it covers has moved by more than this.
COVERAGE_SHIFT = 0.05
# Bounds that leave room for no change and differ by more than this factor say nothing.
UNINFORMATIVE_BOUNDS = 20

# --- Life laws and systems ------------------------------------------------------------------------

# The significance level of every test of fit: the customary one.
FIT_TEST_LEVEL = 0.05
# With fewer, a test of fit has almost no power.
FEWEST_FAILURES_TO_TEST_FIT = 5
# The usual least expected count in a cell of χ².
FEWEST_EXPECTED_IN_CELL = 5
# From this many failures on, a statistic's large-sample law is as good as a bootstrap.
FAILURES_FOR_LIMIT_TEST = 30
# Beside the chance variation of D√r, a clock's error of this size goes unnoticed.
HARMLESS_CLOCK_ERROR = 0.2
# From this many failures on, Wald's bounds are as good as the likelihood ratio's.
FAILURES_FOR_WALD_BOUNDS = 50
# With this many the likelihood is close to normal, and draws of a law need no weights.
FAILURES_FOR_NORMAL_DRAWS = 200
# A law this far behind has under 1% of the leader's weight of evidence.
GREATEST_AICC_GAP = 10.0
# A wide normal law puts lives below zero; with a greater share there, it is never chosen.
MOST_NEGATIVE_LIVES = 0.02
# A bathtub is fitted only if the rate's fall and its rise each reach this many standard errors,
BATHTUB_SEARCH_Z = 2.0
# and it gains this much in log-likelihood over one Weibull, at which AIC breaks even.
LEAST_BATHTUB_GAIN = 2.0
# A population that explains fewer failures is a few stray points.
FEWEST_FAILURES_OF_POPULATION = 2.5
# With a smaller share failed by the greatest age, or fewer failures, a population's mean could be
# almost anything.
LEAST_SHARE_FAILED_FOR_MEAN = 0.25
FEWEST_FAILURES_FOR_MEAN = 5
# A figure counts as extrapolated if more than this share of it comes from ages that were not seen.
EXTRAPOLATED_SHARE = 0.25
# So does a mean if more than this share of lives end before the least age seen: B10 is then unseen.
UNSEEN_EARLY_LIVES = 0.1
# Above this share of lives, the assumption behind unknown ages shapes the fit.
MANY_UNKNOWN_AGES = 0.25
# For moments, an interval stands at its middle if that could move the mean by at most this share.
GREATEST_MIDPOINT_ERROR = 0.25
# With fewer there are at most two intervals of age to compare, so no phase of life is named.
FEWEST_FAILURES_FOR_PHASE = 8
# Finding no slope in the failure rate says little until there are this many.
FEWEST_FAILURES_FOR_CONSTANT = 20
# A slope is tested at 5%. The two sides of a turning point are tested after looking, so need more.
PHASE_Z = 1.96
PHASE_Z_AT_TURN = 2.5
# The least shift of the failures' mean place in the total time on test that counts as a slope:
# about what a Weibull shape of 0.94 or 1.06 gives. Enough data would find any slope at all.
LEAST_PHASE_SHIFT = 0.02
# A law's mean and the fleet's MTBF always differ a little; beyond this ratio a note says so.
MEAN_MISMATCH_RATIO = 1.25
# The checks before publishing are wide, since they look for faults and not for chance.
FAR_MEANS_RATIO = 2.0  # between MTBF and the nearer bound of MTTF
FAR_FORECAST = (4.0, 10.0)  # so many times the failures on record, and so many more
CLEAR_COURSE_Z = 2.0  # of the counts, against a trend
NEARLY_A_YEAR = 0.9  # years of log that can bear a yearly ratio
# Below this many sampled failing states, the relative standard error of their count is above 10%.
FEW_FAILING_STATES = 100
# The usual rule of thumb for a weighted sample whose own variance can be trusted.
FEW_EFFECTIVE_STATES = 30


# --- The fleet model, findings and priorities -----------------------------------------------------

# A part of the model must add its cost to the log-likelihood. Chance gives one parameter this much
# in 1% of logs, and the three levels and the window of repeat failures theirs in under 1%.
PART_COST, REPEATS_COST = 3.3, 8.0
# A choice between readings of age claims no new effect, so it needs less.
READING_COST = 1.5
# A clock within this log-likelihood of the best is not ruled out. It matters if its shape or scale
# differs by this ratio.
RIVAL_MARGIN, LEAST_RIVAL_RATIO = 2.0, 1.2
# What a part of the calendar must add to twice the log-likelihood, divided by the dispersion. Each
# is passed by chance in about 0.4% of logs; a step's allows for the search over its date.
STEP_COST, SEASON_COST, DRIFT_COST = 15.0, 11.0, 8.5

# Smaller effects are in every large log, and change no decision.
LEAST_SHAPE = 1.15  # a Weibull shape's ratio to 1
LEAST_PART_AGEING = 0.1  # a part's shape less 1: the rate moves by 7% when the age doubles
LEAST_SPREAD = 0.2  # the deviation of assets' rates; that of groups' rates is half of it
LEAST_REPEAT_SHARE, LEAST_REPEAT_RATIO = 0.03, 1.5  # of repairs, and to what the hazard explains
LEAST_STEP, LEAST_SEASON, LEAST_DRIFT = 1.3, 1.25, 1.25  # after/before, peak/trough, end/start
LEAST_SHOCK_RATIO, FEWEST_IN_SHOCK = 3.0, 4  # to the usual number of assets that fail, and in all
LEAST_TURNOVER = 1.1  # the rate of the assets that remain, to that of all that served
LEAST_BAD_ACTOR_RATIO = 1.5  # failures ÷ expected; less is not worth a visit
LEAST_SERVICED_SHARE = 0.8  # of assets, for one with no planned work to be unlike a machine
LEAST_GROUP_RATIO, LEAST_TREND_RATIO = 1.1, 1.15  # a group to the rest, a mode's year to its past
LEAST_STAKE = 0.02  # of a fleet's failures, for a priority that saves under one a year
LEAST_OWN_REPAIRS = 20  # for some assets' repairs to be told from the rest of the fleet's
LEAST_DEMAND_RISE = 1.5  # stores that reorder by past use absorb a smaller ratio

# The chances of a false finding. Those that change the model, or that a workspace of many fleets
# would show daily, are strict.
SHOCK_FALSE_ALARMS = BREAK_FALSE_ALARMS = 0.005  # in a whole log
FALSE_AMONG_MODES = 0.005  # of one kind, among all of a fleet's modes (Bonferroni)
FALSE_PRIORITIES = 0.003  # of one kind, for a sound fleet
FALSE_BAD_ACTORS, FALSE_DIFFERENCES = 0.01, 0.05  # false discovery rates, of assets and of groups
REPEAT_TEST_LEVEL = 0.005  # that failures are more frequent in the window than just after it
TREND_TEST_LEVEL = 0.05  # of a trend with age, and of one among a fleet's modes (Holm)
CONFOUNDER_LEVEL = 0.05  # at which a column is held equal in the others' comparisons
DISPERSION_LEVEL = 0.025  # so that fleets of alike assets nearly always keep the χ² bounds
# A misfit misleads if it puts a tenth of the failures at the wrong ages, and is beyond chance.
LARGEST_MISFIT, RESIDUAL_TEST_LEVEL = 0.1, 0.01
# Around a true renewal process, monthly failures have a dispersion of about 1.
WANDERING_DISPERSION = 2.0
# The shapes on either side of the lowest hazard are tested after looking, so need many errors.
STAGE_Z = 3.0

# A claim survives a rival that the data support if this share of its effect is left under it,
SURVIVING_SHARE = 0.5
# and so many standard errors. A false one passes both in under 1 log of 40.
SURVIVING_Z = 2.0
# Age and the calendar may hide much of each other, but this share of each must show in the counts.
SHARE_SHOWN_ALONE = 0.25
# The chance that assets which were observed throughout are as silent at an end of their windows.
UNOBSERVED_LEVEL = 0.002
# That rival needs several failures an asset: this share must be left between the first and last.
LEAST_SHARE_BETWEEN = 1 / 3
# Unless it defeats a claim, it must raise the failure rate by this factor.
LEAST_UNOBSERVED_RISE = 1.15
# A rate so many times under the usual one is more often a thin log than a cure.
THIN_LOG_RATIO = 10
# With under this share of the failures by the end of a thin time, the log begins after it.
EARLY_RECORDS_SHARE = 0.25
# Orders are closed and exported within a quarter, so a later fall may be one of missing records.
DAYS_TO_COMPLETE_LOG = 92
# Assets that were new together age if their rate rises so many times from a first level that
# holds under this share of the failures.
RISE_FROM_NEW, FIRST_LEVEL_SHARE = 4, 0.15
# Faults are found on rounds if the gaps between them keep this well to the multiples of a period
# (a mean cosine), which a round that slips by a sixth of its period still does.
LEAST_ROUND_FIT, FEWEST_GAPS_FOR_ROUNDS = 0.6, 25
# A period under this share of the mean gap hardly bends a law.
COARSE_ROUND = 0.2
# Years whose rates differ by this factor, beyond chance at this level, need an explanation.
UNEVEN_YEARS_RATIO, UNEVEN_YEARS_LEVEL = 3.0, 1e-6

# With fewer failures, no part of a model, no misfit and no trend could be clear.
FEWEST_FAILURES_FOR_MODEL, FEWEST_FAILURES_FOR_MODE_MODEL = 6, 5
FEWEST_FAILURES_FOR_CALENDAR, FEWEST_FAILURES_FOR_RESIDUALS = 12, 10
FEWEST_FAILURES_FOR_TREND, FAILURES_PER_PROCESS_PARAMETER = 5, 3
# Fewer could not show a difference even if one of two equal groups had them all.
FEWEST_FAILURES_TO_COMPARE = 5
# Fewer may look regular by luck, and keep the χ² bounds.
FEWEST_FAILURES_TO_NARROW = 15
# With less, the rate before a change is little more than a guess.
FEWEST_FAILURES_BEFORE_CHANGE, FEWEST_DAYS_BEFORE_CHANGE = 5, 28
# With fewer assets, in all or beyond a regression's parameters, their scatter is too unsteady.
FEWEST_ASSETS_FOR_SANDWICH, FEWEST_SPARE_ASSETS = 10, 3


# --- Forecasts, backtests and replacement ---------------------------------------------------------

# With fewer failures the rate is not known even to a factor of three, so nothing is forecast.
FEWEST_FAILURES_TO_FORECAST = 3
# The ensemble's renewal model fits two parameters, and fewer lives leave its shape unbounded.
FEWEST_LIVES_FOR_RENEWAL_MODEL = 5
# Under `window = "asset"`, at most this share of the assets in service is taken to have left.
SILENT_ASSET_LEVEL = 0.01
# For that test an asset's rate is drawn towards its fleet's, which is worth so many failures.
SILENT_ASSET_PRIOR_FAILURES = 2
# Downtime is resampled from finished repairs, and fewer than this say nothing of their spread.
FEWEST_REPAIRS_TO_RESAMPLE = 5
# Long repairs come together if the rank correlation of successive ones is this many standard
# errors, which independent repairs reach in about one log in 700.
REPAIR_SPELL_ERRORS = 3.0
# That is judged on so many of the latest repairs: they give a correlation to within 0.03.
REPAIRS_TO_JUDGE_SPELLS = 1000
# Unless crews are nearly always busy, the quickest tenth of repairs found one free. So what those
# waited is a call-out, which no further crew would shorten.
CALL_OUT_QUANTILE = 0.1
# Simulated waiting is unlike the log's if under this share of the replicates wait as little, or as
# much. It is low because the rates were fitted to that log, and a misfit withholds the advice.
WAITING_MISFIT_LEVEL = 0.005
# More steps follow an observed hazard more closely, but each rate is noisier: 8 failures give a
# relative standard error of 35%.
FAILURES_PER_HAZARD_STEP = 8
# A wearing mode leads when its ages foretell a count so many standard deviations from its record
# and from the ensemble's forecast. Chance alone does that less than one time in twenty.
WAVE_DEVIATIONS = (1, 2)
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
# A share's correction begins and is complete at these Poisson standard errors. Chance takes about
# one source in 20 past the first, and one in 15,000 past the second.
SHARE_CORRECTION_ERRORS = (2.0, 4.0)
# A mean cost needs this many jobs that carry one, and they must be this share of all such jobs:
# where few are costed, it is usually the dear ones.
FEWEST_COSTED_JOBS, LEAST_COSTED_SHARE = 5, 0.5
# A smaller share of the cost is not worth a replacement policy.
LEAST_SAVING = 0.005
# "No age pays" is said only where the bounds rule out a saving of this size.
WORTHWHILE_SAVING = 0.05
# With fewer failures of known age, the observed curve is too rough to advise from.
FEWEST_FAILURES_FOR_CURVE = 30
# A rate that falls by this factor at a greater age was not raised by wear.
LEAST_COLLAPSE = 5.0
# Fewer planned renewals than this are no programme.
FEWEST_RENEWALS_IN_PROGRAMME = 5
# A planned job that comes within this share of its usual interval is on time.
SCHEDULE_SLACK = 0.2
# A programme hides most failures, so its part's ageing is weighed from as few as this.
FEWEST_FAILURES_UNDER_PROGRAMME = 3
# Planned jobs that name a mode less often than this, for each of its failures, are slips of coding.
LEAST_REPLACED_SHARE = 0.1
# The oldest age seen is the one that this many lives reached, so that one stray cannot set it.
LIVES_AT_OLDEST_AGE = 3
# Where this share of orders state an action, one that states none is not taken for a replacement.
LEAST_SHARE_WITH_ACTIONS = 0.2
# A log is also in a second language if that explains this share of the words that its first does,
# and this many different ones.
LEAST_SHARE_OF_LANGUAGE, FEWEST_WORDS_OF_LANGUAGE = 0.1, 5
# A word is taken for a misspelling of one that is this many times as common.
LEAST_RATIO_TO_MISSPELLING = 8
# The cosine between the words that stand beside an abbreviation, and beside its full form.
LEAST_LIKENESS_OF_COMPANY = 0.5
# A mined phrase of several words is the subject of this many orders, and this share of them.
FEWEST_ORDERS_OF_PHRASE, LEAST_SHARE_OF_PHRASE = 3, 0.001
# A noun alone means its commonest phrase, if that is this share of the phrases that it heads.
LEAST_SHARE_OF_USUAL_PHRASE = 0.8
# A part belongs to the system that this share of its texts name.
LEAST_SHARE_IN_SYSTEM = 0.6
# A vocabulary is said to be outgrown once the log has this many times the orders that it saw.
GROWTH_TO_RETRAIN = 2
# A word is a filler if it opens this share of its texts, before so many different words; or if
# this share of all texts have it.
LEAST_SHARE_OF_FILLER, FEWEST_TEXTS_OF_FILLER = 0.9, 15
# More top-level groups than this are no overview.
MOST_SYSTEMS = 40
# A classifier needs this many coded orders, and this many of a component to learn that one.
FEWEST_ORDERS_TO_LEARN, FEWEST_ORDERS_OF_CLASS = 30, 3
# In cross-validation it must be right on this share of its answers, and of its least sure ones.
LEAST_ACCURACY, LEAST_MARGINAL_ACCURACY = 0.8, 0.5
