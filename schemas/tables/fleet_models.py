"""The table of each fleet's and main mode's model."""

from fleetlife.schemas.tables.model import (
    FLEET,
    Table,
    bounded,
    flag,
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
