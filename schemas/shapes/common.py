"""Fields that several shapes share. Their headers include SAP PM's and IBM Maximo's."""

from fleetlife.schemas.headers import INTENDED_ENDS, INTENDED_STARTS
from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.tables.model import flag, text
from fleetlife.schemas.vocabulary import KINDS

FLEET = Field(
    "fleet",
    "text",
    "The fleet that the row names; NULL if it names none.",
    headers=header_words("fleet"),
    fallback_headers=header_words("fleet_fallback"),
)
ASSET = Field(
    "asset",
    "text",
    "The asset's id, as text.",
    required=True,
    headers=header_words("asset"),
    fallback_headers=header_words("asset_fallback"),
)
STARTED_AT = Field(
    "started_at",
    "instant",
    "When it began.",
    headers=INTENDED_STARTS | header_words("started_at"),
)
ENDED_AT = Field(
    "ended_at",
    "instant",
    "When it ended, from the end or else the duration; NULL if open.",
    not_before="started_at",
    headers=INTENDED_ENDS | header_words("ended_at"),
)
AT = Field(
    "at",
    "instant",
    "When it happened.",
    required=True,
    never_future=True,
    headers=header_words("at"),
)
KIND = Field(
    "kind",
    "text",
    "corrective, planned or ignored.",
    vocabulary=KINDS,
    headers=header_words("kind"),
    fallback_headers=header_words("kind_fallback"),
)
MODE = Field(
    "mode",
    "text",
    "The failure mode.",
    headers=header_words("mode"),
    fallback_headers=header_words("mode_fallback"),
)
RECORD_ID = Field(
    "record_id",
    "text",
    "The record's id in the system that it came from.",
    headers=header_words("record_id"),
    fallback_headers=header_words("record_id_fallback"),
)
METER = Field(
    "meter",
    "amount",
    "What it showed.",
    headers=header_words("meter"),
)
TIME = Field(
    "time",
    "amount",
    "The asset's age.",
    required=True,
    headers=header_words("time"),
    fallback_headers=header_words("time_fallback"),
)
STATUS = Field(
    "status",
    "word",
    "Whether it failed.",
    never_empty=True,
    expected="a known status. List it under `failed` or `censored`",
    headers=header_words("status"),
)
COUNT = Field(
    "count",
    "count",
    "How many the row stands for; 1 unless given.",
    never_empty=True,
    headers=header_words("count"),
    fallback_headers=header_words("count_fallback"),
    tally_headers=header_words("count_tally"),
)
DATE_ONLY = flag("date_only", "Whether the instant is known only to the day.")
UNIT = text("unit", "The unit of its numbers, from the settings or the header; NULL if unstated.")
