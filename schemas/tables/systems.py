"""Tables of the redundant systems and the fault-finding trees that the settings list."""

from fleetlife.schemas.tables.model import Table, bounded, flag, integer, number, text

_SYSTEM = text("system", "The model's name, or else its file's.")
_DRAWN = "over draws of the fleets' fits; NULL if no part names a fleet"

SYSTEMS = Table(
    "systems",
    "One system model.",
    (
        _SYSTEM,
        text("file", "The model's file, as the settings name it."),
        text("status", "ok; sampled if too large for the exact method; or refused."),
        text("reason", "Why the model was sampled or refused."),
        text("method", "exact, or the sampling method."),
        integer("part_count", "How many parts it has."),
        number("mission_hours", "The length of the mission.", "h"),
        *bounded(number("failure_probability", "Q: the chance of failing the mission."), _DRAWN),
        number("standard_error", "The sampling error of failure_probability; 0 if exact."),
        *bounded(number("reliability", "1 − Q."), _DRAWN),
        *bounded(number("mttf_hours", "Mean time to failure, with no repair.", "h"), _DRAWN),
        *bounded(number("availability", "Long-run share of time up, with repair."), _DRAWN),
        *bounded(number("unavailability", "1 − availability, at full precision."), _DRAWN),
        text("notes", "The assumptions behind the figures, and why any is missing."),
        text("logic", "When it works or fails, and then a line for each edge and block."),
    ),
)

SYSTEM_PARTS = Table(
    "system_parts",
    "One part of one system.",
    (
        _SYSTEM,
        text("part", "The part's name."),
        text("fleet", "The fleet whose law it uses, if any."),
        text("law", "Its life law; NULL for a given probability or rate."),
        number("failure_probability", "q: the chance that it fails during the mission."),
        number("mttr_hours", "Its mean repair time.", "h"),
        number("unavailability", "Its long-run share of time under repair."),
        number("birnbaum", "The system's Q with the part failed, less Q with it working."),
        number("criticality", "birnbaum × q ÷ Q: the share of Q that goes if it never fails."),
    ),
)

SYSTEM_CURVES = Table(
    "system_curves",
    "One system at one time, with no repair.",
    (
        _SYSTEM,
        number("hours", "Time since the mission began.", "h"),
        *bounded(number("failure_probability", "The chance of being failed by then."), _DRAWN),
        *bounded(number("reliability", "The chance of working then."), _DRAWN),
    ),
    keeps_history=False,
)

TABLES = (SYSTEMS, SYSTEM_PARTS, SYSTEM_CURVES)


_TREE = text("tree", "The tree's name, or else its file's.")
_FILE = text("file", "The tree's file, as the settings list it.")
_P = number("right_diagnosis", "P: the probability of a right diagnosis.")
_RHO = number(
    "deviation", "ρ: mean distance from the true state, with at most one wrong reading.", "states"
)
_PUBLISHED_RHO = number("published_deviation", "ρ by the published estimate.", "states")
_ENUMERATED_RHO = number("enumerated_deviation", "ρ by enumeration.", "states")
_T = number("expected_minutes", "T: (K·t_check + t_fix) ÷ P.", "min")

DIAGNOSES = Table(
    "diagnoses",
    "One fault-finding tree.",
    (
        _TREE,
        _FILE,
        text("status", "ok, unreachable if no instrument will do, or refused."),
        text("reason", "The result, or why the tree was refused, as a sentence."),
        text("fleet", "The fleet that sets the allowed time, if one does."),
        text("method", "enumerated for an explicit tree; published for depths."),
        text("form", "perfect, minimal, maximal or arbitrary."),
        integer("states", "L: the states that the tree tells apart."),
        integer("outcomes", "m: the most outcomes that a check has."),
        integer("group_size", "μ: the parameters that a check reads."),
        number("mean_checks", "K: the mean number of checks."),
        number("flawless_minutes", "K·t_check + t_fix: the time with no wrong reading.", "min"),
        *bounded(
            number("allowed_minutes", "The time allowed: given, or MTBF·(1 − A) ÷ A.", "min"),
            "at the bound of the fleet's MTBF",
        ),
        *bounded(
            number("required_probability", "The least p of a right reading; NULL if none will do."),
            "at the opposite bound of the fleet's MTBF; NULL if none will do there",
        ),
        text("set_by", "The condition that sets it: deviation, time or floor."),
        number("floor_probability", "The greater of 0.6 and (μK − 1) ÷ μK."),
        number("probability_for_deviation", "The least p from the floor on that keeps ρ ≤ 0.5."),
        number("probability_for_time", "The least p that keeps T within the time allowed."),
        number("published_probability", "The least p by the published estimates."),
        number("enumerated_probability", "The least p by enumeration; for depths, of one tree."),
        text("instrument", "The cheapest listed instrument that is good enough."),
        number("instrument_price", "Its price."),
        number("probability", "The p of the figures that follow: given, or else the least."),
        flag("good_enough", "Whether that p reaches required_probability."),
        _P,
        number("published_right_diagnosis", "P by the published estimate, p^(μK)."),
        _RHO,
        _PUBLISHED_RHO,
        _ENUMERATED_RHO,
        number("greatest_deviation", "The published ρ_max, for a perfect tree.", "states"),
        number("any_errors_deviation", "ρ by enumeration, with any wrong readings.", "states"),
        number("any_errors_bound", "The published bound on that.", "states"),
        _T,
        text("branches", "The file's tree as JSON: a list is a check. NULL for depths."),
    ),
)

DIAGNOSIS_CURVES = Table(
    "diagnosis_curves",
    "One fault-finding tree at one p.",
    (
        _TREE,
        _FILE,
        number("probability", "p: the probability that a reading is judged rightly."),
        _P,
        _RHO,
        _PUBLISHED_RHO,
        _ENUMERATED_RHO,
        _T,
    ),
)

TREE_TABLES = (DIAGNOSES, DIAGNOSIS_CURVES)
