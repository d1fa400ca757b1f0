"""The `questions` table, and what it adds to `fleet_summary`."""

from fleetlife.schemas.tables.model import FLEET, LINEAGE, Table, flag, text

FLEET_PROVISIONAL = Table(
    "fleet_provisional",
    "Whether one fleet's figures wait on an answer.",
    (FLEET, flag("provisional", "Whether a row of questions bears on the fleet's figures.")),
)

# In the schema `store`. Each piece of a file adds its own, so one may stand several times.
AMBIGUITIES = Table(
    "ambiguities",
    "One thing that the reading of one load was not sure of.",
    (LINEAGE[0], text("ambiguity", "Its question and its answers, as JSON.")),
)

QUESTIONS = Table(
    "questions",
    "One thing that can be read in two ways, with different figures, for one fleet.",
    (
        text("file", "The file concerned, if it is one."),
        text("column_name", "The column concerned, if it is one."),
        text("fleet", "The fleet whose figures depend on the answer."),
        text("code", "A stable name for this kind of question."),
        text("message", "What was assumed, and the figures under each reading."),
        text("setting", "The TOML that settles it: each answer under a comment that names it."),
    ),
)
