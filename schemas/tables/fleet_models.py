"""Tables of each fleet's model, of what it says of the present, and of process analysis."""

from fleetlife.schemas.tables.model import (
    ASSET,
    CURVE_DIGITS,
    FLEET,
    Table,
    bounded,
    flag,
    instant,
    integer,
    number,
    text,
)

_METHOD = "from the model's likelihood"

FLEET_MODELS = Table(
    "fleet_models",
    "The model of one repairable fleet, or of one of its main modes.",
    (
        FLEET,
        text("mode", "The failure mode; NULL for all modes together."),
        integer("failures", "The failures that it was fitted to."),
        text(
            "clock",
            "What sets age back: renewal (each of its own failures), swap (any failure of the "
            "asset), age (no failure) or virtual (each of its own failures, in part).",
        ),
        text(
            "planned_renews",
            "Which planned work makes it new: that on this mode, any on the asset, or nothing.",
        ),
        number("age_kept", "On the virtual clock, the share of age gained that a repair leaves."),
        *bounded(number("shape", "Of the Weibull hazard; NULL if it is constant."), _METHOD),
        *bounded(
            number("scale", "Of the hazard, for an average asset at as_of.", "life unit"), _METHOD
        ),
        *bounded(
            number("frailty_variance", "Of the assets' own factors; NULL if they are alike."),
            _METHOD,
        ),
        text("differs_by", "The register's columns whose values fail at different rates."),
        integer("steps", "Dates on which the rate changed."),
        number("yearly_drift", "The factor by which the rate grows in a year; NULL if steady."),
        flag("seasonal", "Whether the rate follows the seasons."),
        integer("shocks", "Short times in which many assets failed at once."),
        number("repeat_share", "The share of repairs that soon fail again, beyond the hazard."),
        text("rival_clock", "A clock that fits almost as well; NULL if none does."),
        text("rival_planned_renews", "What planned work makes new on that clock."),
        number("loglik", "The log-likelihood."),
        number("misfit", "Kolmogorov's D of the rescaled residuals."),
        number("misfit_p", "Its p-value."),
        flag("is_adequate", "False if the misfit is both real and large enough to mislead."),
        text(
            "parameters", "The whole model as JSON, for fleetlife's own use; its layout may vary."
        ),
    ),
)


FLEET_NOW = Table(
    "fleet_now",
    "One fleet at the end of its observation.",
    (
        FLEET,
        *bounded(
            number(
                "mtbf_now",
                "MTBF at as_of, by the fleet's model and averaged over the seasons. It is mtbf "
                "where the model finds no change.",
                "life unit",
            ),
            "allows for the date of a step, the effect of age, and shocks",
        ),
    ),
)

CALENDAR_FACTORS = Table(
    "calendar_factors",
    "One day of a fleet whose model has a step, a drift, a season or a shock.",
    (
        FLEET,
        instant("started_at", "The day's first instant. Days are counted from the fleet's since."),
        number("level", "The factor of steps and drift on the hazard; 1 at the end."),
        number("season", "The season's factor on the hazard."),
        flag("in_shock", "Whether a common-cause shock falls on the day."),
    ),
    keeps_history=False,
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
        text("reason", "Why there is no result, or why the model does not share it."),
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
        flag(
            "may_be_account",
            "Whether it would be one, but has never had the planned work that the rest get: it may "
            "be an account for odd jobs, or an asset that the plan has missed.",
        ),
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

PROCESS_TABLES = (TREND_TESTS, MCF, FAILURE_FLOW, PROCESS_MODELS, RENEWAL_CURVES)
