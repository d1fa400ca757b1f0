"""Tables of life-data statistics: fitted laws, their tests, and the curves λ(t) and P(t)."""

from fleetlife.schemas.tables.model import FLEET, Table, bounded, flag, integer, number, text

_SAMPLE = (
    FLEET,
    text("subject", "What is timed: life."),
    text("mode", "The failure mode; NULL for all modes together."),
)
_LAW = text("law", "exponential, or weibull: P(t) = exp(−(t ÷ scale)^shape).")
_WALD = "Wald, on the logarithm"
_FIT_BOUNDS = "χ² for the exponential; otherwise Wald, on the logarithm"
_MTTF = (
    *bounded(number("mttf", "T₁: the mean of the law.", "life unit"), _FIT_BOUNDS),
    flag("mttf_extrapolated", "Whether much of the mean lies beyond the greatest age seen."),
)
_GOF_P = number("gof_p", "Bootstrap p-value of the Anderson–Darling test; NULL if not tested.")

FITS = Table(
    "fits",
    "One law fitted to one fleet's lives.",
    (
        *_SAMPLE,
        _LAW,
        text(
            "status",
            "ok, no_lifetimes, no_failures, no_exposure, too_few_failures, no_finite_estimate "
            "or not_converged.",
        ),
        text("reason", "Why there is no estimate, as a sentence; NULL if there is one."),
        text("method", "How the estimates and their bounds were found."),
        integer("lifetimes", "Spells in the sample."),
        integer("failures", "Spells that ended in a failure."),
        integer("censored", "Spells that ended without one."),
        integer("interval_censored", "Failures known only to lie between two ages."),
        integer("truncated", "Spells first seen at a known age above zero."),
        integer("unknown_age", "Spells already under way, at an unknown age, when first seen."),
        *bounded(number("shape", "Below 1 the hazard falls with age; above 1 it rises."), _WALD),
        *bounded(number("scale", "The age by which 63.2% fail.", "life unit"), _FIT_BOUNDS),
        number("log_shape_se", "Standard error of ln shape; 0 for the exponential."),
        number("log_scale_se", "Standard error of ln scale."),
        number("log_correlation", "Correlation of ln shape and ln scale; 0 for the exponential."),
        *_MTTF,
        number("loglik", "The log-likelihood at the estimate, with times in the life unit."),
        number("aicc", "Akaike's criterion, corrected for the number of failures; less is better."),
        _GOF_P,
        number("gof_distance", "Kolmogorov's D: the size of the misfit, as a probability."),
        flag("rejected", "Whether gof_p is 0.05 or less; NULL if not tested."),
        flag("chosen", "Whether the fleet's figures use this law."),
    ),
)

FIT_TESTS = Table(
    "fit_tests",
    "One test of one fitted law.",
    (
        *_SAMPLE,
        _LAW,
        text("test", "kolmogorov or anderson_darling."),
        text("status", "ok, or too_few_failures."),
        text("reason", "Why there is no p-value, as a sentence; NULL if there is one."),
        number("statistic", "D for Kolmogorov's test; A² for the Anderson–Darling test."),
        number("scaled_statistic", "D·√r, with r the failures; Kolmogorov's test only."),
        number("p_value", "The chance of a misfit this large if the law were true."),
        flag("rejected", "Whether p_value is 0.05 or less."),
        integer("lifetimes", "Spells tested."),
        integer("replicates", "Simulated samples behind p_value."),
        text("method", "How p_value was found."),
    ),
)

HAZARD = Table(
    "hazard",
    "One fleet in one interval of age.",
    (
        *_SAMPLE,
        number("age_from", "The age at which the interval begins.", "life unit"),
        number("age_to", "The age at which it ends, included.", "life unit"),
        integer("failures", "Failures in the interval, among spells of known age."),
        number("exposure", "Life that those spells used in the interval.", "life unit"),
        *bounded(number("hazard", "λ(t): failures ÷ exposure.", "per life unit"), "Poisson"),
        number("fitted_hazard", "The chosen law's mean λ(t) in the interval.", "per life unit"),
    ),
)

SURVIVAL = Table(
    "survival",
    "One fleet at one age.",
    (
        *_SAMPLE,
        number("age", "The age; the estimate holds from here to the next row.", "life unit"),
        integer("at_risk", "Spells of known age under observation just before this age."),
        integer("failures", "Failures since the previous row, up to and at this age."),
        *bounded(
            number("survival", "P(t): the Kaplan–Meier chance of outliving this age."),
            "Greenwood's, on ln(−ln P)",
        ),
        number("fitted_survival", "P(t) under the chosen law, from the same first age."),
    ),
)

FLEET_LAW = (
    FLEET,
    text("law", "The chosen life law; NULL if none could be fitted."),
    text(
        "law_status",
        "ok; untested; rejected if no law fits, and this is only the nearest; "
        "or the status in fits that explains why there is no law.",
    ),
    text("law_reason", "Why this law, or none, was chosen, as a sentence."),
    *bounded(number("shape", "The chosen law's shape; 1 for the exponential."), _WALD),
    number("scale", "The chosen law's scale.", "life unit"),
    _GOF_P,
    *_MTTF,
    number("mission_survival", "P(τ): the chance that an asset up at a random moment lasts τ."),
    number("operational_readiness", "K_og(τ): availability × mission_survival."),
)
