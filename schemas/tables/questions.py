"""The `questions` table, and what it adds to `fleet_summary`."""

from fleetlife.schemas.tables.model import Table, text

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
