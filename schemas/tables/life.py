"""Tables of life-data statistics: samples, fitted laws, their tests, and curves by age."""

from fleetlife.schemas.tables.model import (
    CURVE_DIGITS,
    FLEET,
    Table,
    bounded,
    flag,
    integer,
    number,
    text,
)

_CLOCK = (
    text(
        "clock",
        "What sets the lives' age back, as in fleet_models; NULL for repair times, and for parts "
        "that are never repaired.",
    ),
    text(
        "planned_renews", "Which planned work ends a life as a suspension: mode, asset or nothing."
    ),
)
_SAMPLE = (
    FLEET,
    text("subject", "What is timed: life, in the life unit, or repair, in hours."),
    text("mode", "The failure mode; NULL for all modes together."),
    *_CLOCK,
)
_AGE = "life unit, or h for repairs"
_RATE = f"per {_AGE}"
_LAW = text(
    "law",
    "exponential, weibull, lognormal, gamma, normal or bathtub (two Weibull risks). For parts "
    "that are never repaired, also mixture (two Weibull populations) or limited_failure (only a "
    "share can fail).",
)
_SHAPE = number("shape", "Weibull or gamma shape; σ of the lognormal; σ ÷ μ of the normal.")
_SCALE = number("scale", "The law's scale; e^μ for the lognormal and μ for the normal.", _AGE)
_DRAWN = "over draws of the law's parameters"
_FIT_BOUNDS = "by the method named in fits"
_CHOSEN_BOUNDS = "from the model where law_reason says what it allows for, or else as in fits"
_B10 = (
    *bounded(
        number("b10", "The age by which a tenth have failed; NULL if the model misfits.", _AGE),
        _CHOSEN_BOUNDS,
    ),
    flag("b10_extrapolated", "Whether b10 lies outside the ages observed."),
)
_LAW_CHOICE = (
    text("law", "The chosen law; NULL if none could be fitted."),
    text(
        "law_status",
        "ok; untested; rejected if no law fits, and this is only the nearest; "
        "or the status in fits that explains why there is no law.",
    ),
    text("law_reason", "Why this law, or none, was chosen, as a sentence."),
    text("phase", "For lives: early_failures, constant, wear_out, bathtub or too_few_data."),
)
_MTTF = (
    *bounded(
        number(
            "mttf",
            "T₁: the law's mean, which on the age clock is the mean age at the first failure; in "
            "fleet_summary, MTBF if no law gives the mean of assets that only repairs renew.",
            _AGE,
        ),
        _FIT_BOUNDS,
    ),
    flag("mttf_extrapolated", "Whether much of the mean rests on ages that were not observed."),
)
_MTTF_BASIS = text("mttf_basis", "What sets mttf apart from MTBF, as a phrase.")
_GOF_P = number("gof_p", "Bootstrap p-value of the Anderson–Darling test; NULL if not tested.")

SAMPLES = Table(
    "samples",
    "The lives or repairs of one fleet, or of one of its modes. Moments need a complete sample.",
    (
        *_SAMPLE,
        integer("lifetimes", "Lifetimes or repairs in the sample."),
        integer("failures", "Lifetimes that ended in a failure, or repairs that were finished."),
        *_LAW_CHOICE,
        *bounded(_SHAPE, _CHOSEN_BOUNDS),
        _SCALE,
        *_MTTF,
        _MTTF_BASIS,
        *_B10,
        flag("complete", "Whether every lifetime was seen from its start to its end."),
        number("mean", "The sample's mean.", _AGE),
        number("variance", "Its variance, with the divisor N − 1.", "the mean's unit, squared"),
        number("standard_deviation", "The square root of variance.", _AGE),
        number("standard_error", "The standard error of mean.", _AGE),
        *(number(f"raw_moment_{k}", f"The mean of t^{k}.") for k in (2, 3, 4)),
        *(number(f"central_moment_{k}", f"The mean of (t − mean)^{k}.") for k in (2, 3, 4)),
    ),
)

FITS = Table(
    "fits",
    "One law fitted to one sample by maximum likelihood.",
    (
        *_SAMPLE,
        _LAW,
        text(
            "status",
            "ok, no_lifetimes, no_failures, no_exposure, too_few_failures, no_finite_estimate, "
            "no_bathtub, one_population or not_converged.",
        ),
        text("reason", "Why there is no estimate, as a sentence; NULL if there is one."),
        text("method", "How the estimates and their bounds were found."),
        integer("lifetimes", "Lifetimes or repairs in the sample."),
        integer("failures", "Lifetimes that ended in a failure."),
        integer("censored", "Lifetimes that ended without one."),
        integer("interval_censored", "Failures known only to lie between two ages."),
        integer("truncated", "Lifetimes first seen at a known age above zero."),
        integer("unknown_age", "Lifetimes already under way, at an unknown age, when first seen."),
        *bounded(_SHAPE, _FIT_BOUNDS),
        number("shape_corrected", "The shape, less its bias in small samples."),
        *bounded(_SCALE, _FIT_BOUNDS),
        number("late_shape", "The shape of a bathtub's wear-out, or a mixture's long-lived part."),
        number("late_scale", "Their scale; shape and scale are those of the early part.", _AGE),
        *bounded(
            number("weak_share", "Of a mixture or limited_failure: the share that fails early."),
            "Wald, on the log odds",
        ),
        number("weak_failures", "How many of the failures that share accounts for."),
        number("log_shape_se", "Standard error of ln shape; 0 for the exponential."),
        number("log_scale_se", "Standard error of ln scale."),
        number("log_correlation", "Correlation of ln shape and ln scale; 0 for the exponential."),
        *_MTTF,
        *bounded(number("variance", "The law's variance.", "mttf's unit, squared"), _FIT_BOUNDS),
        *bounded(number("b10", "The age by which a tenth have failed.", _AGE), _FIT_BOUNDS),
        *bounded(number("median", "The age by which half have failed.", _AGE), _FIT_BOUNDS),
        *bounded(number("survival", "P(τ): the chance that a new unit lasts τ."), _FIT_BOUNDS),
        *(
            flag(f"{name}_extrapolated", f"Whether {age} lies outside the ages observed.")
            for name, age in (("b10", "b10"), ("median", "median"), ("survival", "τ"))
        ),
        number("youngest_age", "The least age at which a unit was under observation.", _AGE),
        number("oldest_age", "The greatest such age.", _AGE),
        number("loglik", "The log-likelihood at the estimate, with times in the life unit."),
        number("aicc", "Akaike's criterion, corrected for the number of failures; less is better."),
        integer("rank", "The law's place by aicc among those fitted to the sample, from 1."),
        _GOF_P,
        number("gof_distance", "Kolmogorov's D: the size of the misfit, as a probability."),
        flag("rejected", "Whether gof_p is 0.05 or less; NULL if not tested."),
        flag("chosen", "Whether the sample's figures use this law."),
    ),
)

CLASSICAL_FITS = Table(
    "classical_fits",
    "One law fitted to one sample on probability paper or by moments, to compare with fits.",
    (
        *_SAMPLE,
        _LAW,
        text("method", "paper_median_ranks, paper_mean_ranks or moments."),
        text("status", "ok, or why the method does not apply."),
        text("reason", "The status, as a sentence; NULL if it is ok."),
        _SHAPE,
        _SCALE,
        number("mttf", "The mean of the law.", _AGE),
        number("r_squared", "How straight the points lie on the paper; it is no test of fit."),
    ),
)

PROBABILITY_PAPER = Table(
    "probability_paper",
    "One failure's point on probability paper; a long sample is thinned.",
    (
        *_SAMPLE,
        number("age", "The age at failure.", _AGE),
        number("share_failed", "Its median rank, adjusted for censoring."),
        *bounded(number("fitted_share", "Q(t) under the chosen law."), "Wald, on ln(−ln P)"),
    ),
    keeps_history=False,
)

FIT_TESTS = Table(
    "fit_tests",
    "One test of one fitted law.",
    (
        *_SAMPLE,
        _LAW,
        text("test", "kolmogorov, anderson_darling or chi_squared."),
        text("status", "ok, too_few_failures, too_few_cells or not_applicable."),
        text("reason", "Why there is no p-value, as a sentence; NULL if there is one."),
        number("statistic", "Kolmogorov's D, the Anderson–Darling A², or Pearson's χ²."),
        integer("degrees", "The degrees of freedom of χ², after its cells were pooled."),
        number("scaled_statistic", "D·√r, with r the failures; Kolmogorov's test only."),
        number("p_value", "The chance of a misfit this large if the law were true."),
        flag("rejected", "Whether p_value is 0.05 or less."),
        integer("lifetimes", "Lifetimes tested."),
        integer("replicates", "Simulated samples behind p_value."),
        text("method", "How p_value was found."),
    ),
)

HAZARD = Table(
    "hazard",
    "One sample in one interval of age. For repairs, hazard is the restoration intensity μ(t).",
    (
        *_SAMPLE,
        number("age_from", "The age at which the interval begins.", _AGE),
        number("age_to", "The age at which it ends, included.", _AGE),
        integer("failures", "Failures in the interval, among lifetimes of known age."),
        number("exposure", "Life that those lifetimes used in the interval.", _AGE),
        *bounded(number("hazard", "λ(t): failures ÷ exposure.", _RATE), "Poisson"),
        number("density", "f(t): the share of units that fail in it, over its width.", _RATE),
        number("smoothed_hazard", "λ(t) at the interval's middle, smoothed.", _RATE),
        *bounded(
            number("fitted_hazard", "The chosen law's mean λ(t) in the interval.", _RATE),
            "Wald, on the logarithm",
        ),
    ),
    digits=CURVE_DIGITS,
)

SURVIVAL = Table(
    "survival",
    "One sample at one age.",
    (
        *_SAMPLE,
        number("age", "The age; the estimate holds from here to the next row.", _AGE),
        integer("at_risk", "Lifetimes of known age under observation just before this age."),
        integer("failures", "Failures since the previous row, up to and at this age."),
        *bounded(
            number("survival", "P(t): the chance of outliving this age."),
            "on ln(−ln P)",
        ),
        number("share_ended", "Q(t) = 1 − P(t); for repairs, the chance of restoration within t."),
        text("method", "Kaplan–Meier, or Turnbull for inspection data."),
        number("fitted_survival", "P(t) under the chosen law, from the same first age."),
    ),
    digits=CURVE_DIGITS,
)

_COST_RATE = "per life unit"
_ADVICE = (
    text(
        "status",
        "ok; none_pays if the bounds rule a saving out; unclear if the data cannot tell; "
        "poor_fit; or no_law.",
    ),
    text("reason", "The advice, or why there is none, in words."),
    text("law", "The law that the advice rests on; observed for the log's own curve."),
    number("planned_cost", "The cost of a planned replacement or overhaul."),
    number("failure_cost", "The whole cost of a failure."),
    *bounded(
        number(
            "age",
            "The cheapest age at which to replace or overhaul; the interval in use if that lies "
            "within its bounds. A programme is lengthened only a little past oldest_age.",
            "life unit",
        ),
        f"of the cheapest age, {_DRAWN}",
    ),
    number("cost_rate", "The long-run cost of an asset, when renewed at that age.", _COST_RATE),
    number(
        "run_to_failure_cost_rate",
        "The long-run cost with no planned work; for overhaul, the cost at today's ages.",
        _COST_RATE,
    ),
    *bounded(number("saving", "The share of that cost which is saved."), _DRAWN),
    text("policy", "age, if a failure renews the part too; or overhaul, counted from the last."),
    text("action", "What to do with the planned work: start, keep, shorten, lengthen or stop."),
    number("interval_in_use", "The median age of planned renewal in the log.", "life unit"),
    number(
        "interval_days",
        "The interval of planned work that runs on the calendar. Its ages are then the life that "
        "an asset in average use gains in one interval.",
        "days",
    ),
    number("cost_rate_in_use", "The long-run cost under the planned work in the log.", _COST_RATE),
    *bounded(number("saving_on_use", "The share of cost_rate_in_use which is saved."), _DRAWN),
    number("youngest_age", "The least age observed.", "life unit"),
    number("oldest_age", "The greatest age observed; if repaired, by three lives.", "life unit"),
    flag("extrapolated", "Whether age lies outside those two."),
    flag("provisional", "True where the costs are the log's means, since the settings give none."),
)

REPLACEMENT_AGES = Table(
    "replacement_ages",
    "One fleet or mode for which the settings, or else the log, give costs.",
    (FLEET, _SAMPLE[2], *_ADVICE),
)

REPLACEMENT_AGES_BY_GROUP = Table(
    "replacement_ages_by_group",
    "A row of replacement_ages, for the assets with one value of a register column that matters.",
    (
        FLEET,
        _SAMPLE[2],
        text("attribute", "The register's column, such as make."),
        text("value", "Its value."),
        integer("assets", "The assets that have it."),
        *_ADVICE,
    ),
)

REPLACEMENT_CURVES = Table(
    "replacement_curves",
    "A row of replacement_ages, at one age around the advised age and the interval in use.",
    (
        FLEET,
        _SAMPLE[2],
        number("age", "An age of planned replacement or overhaul.", "life unit"),
        *bounded(
            number("cost_rate", "The long-run cost of an asset renewed then.", "per life unit"),
            "from draws of the model's parameters; NULL for parts that are never repaired",
        ),
        flag("extrapolated", "Whether the age lies outside those observed."),
    ),
    keeps_history=False,
)

SURVIVOR_FORECASTS = Table(
    "survivor_forecasts",
    "The failures to come among the survivors of one life table or warranty chart, within one "
    "horizon, in all or of one mode.",
    (
        FLEET,
        _SAMPLE[2],
        text("law", "The law used; by_mode where the modes' laws together give the total."),
        number("ahead", "How much further each survivor runs.", "life unit"),
        integer("survivors", "Units that have not failed; all are taken to be in service."),
        *bounded(
            number("failures", "The failures expected, from now until then."),
            f"a prediction interval, {_DRAWN}",
        ),
        number(
            "share_extrapolated", "The share of survivors that would pass the greatest age seen."
        ),
    ),
)

TABLES = (
    SAMPLES,
    FITS,
    FIT_TESTS,
    CLASSICAL_FITS,
    PROBABILITY_PAPER,
    HAZARD,
    SURVIVAL,
    REPLACEMENT_AGES,
    SURVIVOR_FORECASTS,
)

FLEET_LAW = (
    FLEET,
    *_LAW_CHOICE,
    *_CLOCK,
    *bounded(_SHAPE, _CHOSEN_BOUNDS),
    _SCALE,
    number("gof_p", "The p-value of the law's test of fit, or of the model's; NULL if not tested."),
    *_MTTF,
    _MTTF_BASIS,
    *_B10,
    text("repair_law", "The chosen law of repair times; NULL if none was fitted or none fits."),
    number("mission_survival", "P(τ): the chance that an asset up at a random moment lasts τ."),
    *bounded(
        number("operational_readiness", "K_og(τ): availability × mission_survival."),
        "the product of the two factors' bounds, so it errs on the wide side",
    ),
)
