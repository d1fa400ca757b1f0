"""What each fleet's model says of the calendar, and of the present."""

from fleetlife.schemas.tables.model import FLEET, Table, bounded, flag, instant, number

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
