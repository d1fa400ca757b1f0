"""Tables of the redundant systems that the settings list."""

from fleetlife.schemas.tables.model import Table, bounded, integer, number, text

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
