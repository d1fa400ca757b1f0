"""Tables of process analysis: how the failures of repairable assets unfold with age."""

from fleetlife.schemas.tables.model import (
    ASSET,
    CURVE_DIGITS,
    FLEET,
    Table,
    bounded,
    flag,
    integer,
    number,
    text,
)

_AGE = "life unit"
_RATE = "per life unit"
_BASIS = text("basis", "Where an asset's age is counted from: new, or observation (its start).")
_WALD = "normal on the logarithm, if the model holds"
_POSTERIOR = "posterior, given the fitted frailty; NULL if the assets look alike"

TREND_TESTS = Table(
    "trend_tests",
    "One test of whether a repairable fleet's failures come faster or slower with age.",
    (
        FLEET,
        text("test", "laplace, lewis_robinson (the robust one) or mil_hdbk_189."),
        text("status", "ok, no_exposure, too_few_failures or no_spread."),
        text("reason", "Why there is no result, as a sentence."),
        number("statistic", "A normal score, positive for deterioration; χ² for mil_hdbk_189."),
        number("p_value", "Two-sided."),
        text("method", "How the p-value was found."),
        text("direction", "deteriorating or improving if p_value is 0.05 or less; else none."),
    ),
)

MCF = Table(
    "mcf",
    "The mean cumulative function of a repairable fleet at one age; about 200 ages at most.",
    (
        FLEET,
        _BASIS,
        number("age", "Life used, over all of an asset's lifetimes.", _AGE),
        integer("at_risk", "Assets under observation at that age."),
        *bounded(number("mcf", "Mean failures per asset up to that age."), "robust"),
        number("standard_error", "Lawless and Nadeau's; NULL for a fleet of one asset."),
    ),
    digits=CURVE_DIGITS,
)

FAILURE_FLOW = Table(
    "failure_flow",
    "The failure flow of a repairable fleet in one interval of age.",
    (
        FLEET,
        _BASIS,
        number("age_from", "The interval's start.", _AGE),
        number("age_to", "Its end, which belongs to it.", _AGE),
        integer("failures", "Failures in it."),
        number("exposure", "Life used in it.", _AGE),
        *bounded(number("flow", "ω: failures ÷ exposure.", _RATE), "χ², widened for unlike assets"),
        *bounded(
            number("survival", "P(t₁, t₂) = exp(−∫ω); NULL unless the flow may be Poisson."),
            "from the bounds of flow",
        ),
    ),
)

PROCESS_MODELS = Table(
    "process_models",
    "One model of a repairable fleet's failures, fitted by maximum likelihood.",
    (
        FLEET,
        text("model", "constant_rate, renewal, power_law, frailty or imperfect_repair."),
        text("status", "ok, no_exposure, too_few_failures, too_few_assets or no_finite_estimate."),
        text("reason", "Why an estimate or its bounds are missing, as a sentence."),
        _BASIS,
        integer("failures", "Failures that the fit rests on."),
        *bounded(number("rate", "The mean failure rate.", _RATE), f"χ²; for frailty, {_WALD}"),
        *bounded(number("shape", "The shape of the Weibull hazard, or of the power law."), _WALD),
        *bounded(number("scale", "The age at which the cumulative hazard is 1.", _AGE), _WALD),
        *bounded(number("age_kept", "Kijima's q: 0 is as good as new, 1 as bad as old."), _WALD),
        *bounded(
            number("frailty_variance", "The variance of the assets' rates ÷ their mean squared."),
            "likelihood ratio",
        ),
        number("loglik", "The log-likelihood; comparable within this table, not with fits."),
        number("aicc", "Akaike's criterion, corrected for the number of failures; less is better."),
        flag("chosen", "Whether it is the nearest of the five to the fleet's model."),
    ),
)

BAD_ACTORS = Table(
    "bad_actors",
    "One asset's standing in a repairable fleet that has several assets and a failure.",
    (
        FLEET,
        ASSET,
        integer("rank", "Its place by relative_rate, then by excess failures; 1 is the worst."),
        integer("failures", "Its failures."),
        number("exposure", "The life that it used under observation.", _AGE),
        number("expected_failures", "What the model expects at its ages, group and dates."),
        *bounded(
            number("relative_rate", "Its hazard ÷ that expected, shrunk towards 1."), _POSTERIOR
        ),
        number("probability_worse", f"The chance that relative_rate exceeds 1: {_POSTERIOR}."),
        flag("is_bad_actor", "Whether it fails at least 1.5 times as expected, beyond chance."),
    ),
    keeps_history=False,
)

RENEWAL_CURVES = Table(
    "renewal_curves",
    "A new asset of a repairable fleet at one time, if each repair renews it; by the chosen laws.",
    (
        FLEET,
        number("time", "Time since new, repairs included, at the fleet's usage rate.", _AGE),
        number("hours", "The same in hours outside planned work; NULL without a usage rate.", "h"),
        number("flow", "ω(t); NULL where it is infinite.", _RATE),
        number("expected_failures", "Failures expected by then."),
        number("availability", "K_g(t); NULL without a repair law."),
        number("readiness", "K_og(t, t+τ); NULL without a repair law."),
        text("life_law", "The law of lives."),
        text("repair_law", "The law of repairs; if NULL, they are taken to be instant."),
        text(
            "status",
            "ok; not_renewed if repairs do not renew this fleet, so that the curves do not hold; "
            "or law_rejected if either law is only the nearest of those rejected.",
        ),
    ),
)

TABLES = (TREND_TESTS, MCF, FAILURE_FLOW, PROCESS_MODELS, RENEWAL_CURVES)
