"""The shapes of tables: of lives, of recurrences, of warranty returns and of totals."""

from dataclasses import replace

from fleetlife.schemas.languages import (
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    header_words,
    words,
)
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.shapes.shared import (
    ASSET,
    CURRENCY,
    DATE_ONLY,
    FLEET,
    MODE,
    UNIT,
)
from fleetlife.schemas.tables.model import Column, flag, integer

TIME = Field(
    "time",
    "amount",
    "The asset's age.",
    required=True,
    headers=header_words("time"),
    fallback_headers=header_words("time_fallback"),
)
ENTRY = Field(
    "entry",
    "amount",
    "The age at which observation began; NULL if new.",
    headers=header_words("entry"),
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

LIFETIMES = Shape(
    "lifetimes",
    "lifetime_records",
    "One unit, or one group of like units, in a life table.",
    (
        FLEET,
        ENTRY,
        replace(
            TIME,
            meaning="The age at failure or at the last sighting; the start of an interval.",
            not_before="entry",
        ),
        Field(
            "time_upper",
            "amount",
            "The end of an interval; else NULL.",
            not_before="time",
            headers=header_words("time_upper"),
            fallback_headers=header_words("time_upper_fallback"),
        ),
        replace(
            STATUS,
            meaning="failed, censored or interval. "
            "A left-censored life is an interval from its entry.",
            vocabulary=LIFE_STATUSES,
        ),
        COUNT,
        Field(
            "survivors",
            "count",
            "Further units, last seen sound at survivor_time, or else at this row's end.",
            headers=header_words("survivors"),
            tally_headers=header_words("survivors_tally"),
        ),
        Field(
            "survivor_time",
            "amount",
            "The age of those survivors, where a table lists them beside its failures.",
            not_before="entry",
            headers=header_words("survivor_time"),
        ),
        MODE,
    ),
    failure_key=("fleet", '"time"', "time_upper", '"count"', "mode"),
    derived=(UNIT,),
    holds_failures=True,
)

RECURRENCES = Shape(
    "recurrences",
    "recurrence_records",
    "One event, or the end of an asset's observation, at an age.",
    (
        FLEET,
        ASSET,
        replace(ENTRY, meaning="The age from which the row watched it; NULL if from the last."),
        replace(TIME, follows_from=("gap",), not_before="entry"),
        Field(
            "gap",
            "amount",
            "The age gained since the asset's row above, in a table that gives no ages.",
            headers=header_words("gap"),
        ),
        replace(STATUS, meaning="event or end.", vocabulary=RECURRENCE_STATUSES),
        COUNT,
        MODE,
        Field(
            "cost",
            "number",
            "What each of the row's events cost, in money, labour or any one measure.",
            dispensable=True,
            headers=header_words("cost"),
            fallback_headers=header_words("cost_fallback"),
        ),
        CURRENCY,
        Field(
            "group",
            "text",
            "The asset's batch, make or treatment, by which assets are compared.",
            headers=header_words("group"),
        ),
    ),
    failure_key=("fleet", "asset", '"time"', '"count"', "mode"),
    derived=(UNIT,),
    holds_failures=True,
)

STINTS = Shape(
    "stints",
    "stint_records",
    "One part, from its installation to its removal.",
    (
        FLEET,
        replace(ASSET, meaning="The part's id, or that of the place where it served."),
        Field(
            "installed_at",
            "instant",
            "When it was installed.",
            required=True,
            never_future=True,
            headers=header_words("installed_at") | header_words("in_service_at"),
        ),
        Field(
            "removed_at",
            "instant",
            "When it was removed; NULL while it is installed.",
            never_future=True,
            not_before="installed_at",
            headers=header_words("removed_at") | words("replacement"),
        ),
        Field(
            "failed_at",
            "instant",
            "When it failed, if the table has a column for that. It then left service.",
            never_future=True,
            not_before="installed_at",
            headers=header_words("failed_at"),
        ),
        Field(
            "reason",
            "text",
            "Why it was removed.",
            headers=words(
                """removal reason, reason for removal, reason removed, removal cause, removal type,
                replacement reason, outcome, grund, ausbaugrund, motif, motif de dépose, motivo,
                powód, przyczyna, причина, причина снятия, причина зняття, 原因, 理由, 사유"""
            ),
        ),
        Field("serial", "text", "The unit, if it is followed from host to host."),
        Field("position", "text", "Where on its host the unit served."),
        Field("component", "text", "What kind of unit it is, as the work orders name it."),
        *(
            Field(name, "amount", meaning, dispensable=True, headers=header_words(name))
            for name, meaning in (
                ("meter_on", "The host's meter when the unit was installed."),
                ("meter_off", "The host's meter when it was removed."),
            )
        ),
    ),
    match_key=("fleet", "asset", "installed_at", '"position"'),
    derived=(
        flag("failed", "Whether it was removed because it had failed."),
        DATE_ONLY,
        flag("overhauled", "Whether the unit was made new after this removal."),
        flag("on_shelf", "Whether the row puts a unit in store, and not on a host."),
        UNIT,
    ),
    is_log=True,
    holds_failures=True,
)


PERIOD = Field(
    "period",
    "instant",
    "The period's first day, or the date that stands for it.",
    never_empty=True,
    never_future=True,
    is_period=True,
    headers=header_words("period"),
)

WARRANTY = Shape(
    "warranty",
    "warranty_records",
    "One shipment in a warranty (Nevada) chart.",
    (
        FLEET,
        replace(PERIOD, name="shipped_at", meaning="When it was shipped."),
        Field("shipped", "count", "Its units.", required=True, headers=header_words("shipped")),
        Field("returns", "counts", "Its returns in each period that was watched.", required=True),
    ),
    derived=(
        Column(
            "ages", "BIGINT[]", "Its age as the first of those periods began, and as each ended."
        ),
        flag("at_end", "Whether a return is put at its period's end, and not anywhere within it."),
        UNIT,
    ),
    holds_failures=True,
)

TOTALS = Shape(
    "totals",
    "total_records",
    "One asset's totals for one period.",
    (
        FLEET,
        ASSET,
        PERIOD,
        Field(
            "failures",
            "count",
            "Its failures.",
            required=True,
            follows_from=("by_period",),
            headers=header_words("failures"),
        ),
        Field(
            "by_period", "counts", "In a table with a column for each period, its failures in each."
        ),
        *(
            Field(name, "duration", meaning, never_empty=is_needed, headers=header_words(name))
            for name, meaning, is_needed in (
                ("up_hours", "Its time up.", True),
                ("down_hours", "Its time down after failures.", False),
                ("planned_hours", "Its time in planned work.", False),
                ("observed_hours", "Its whole time in service.", True),
            )
        ),
        Field(
            "usage",
            "amount",
            "Its distance or cycles.",
            never_empty=True,
            headers=header_words("usage"),
        ),
        Field(
            "availability",
            "amount",
            "Its share of time up.",
            never_empty=True,
            headers=header_words("availability"),
        ),
    ),
    match_key=("fleet", "asset", "period"),
    derived=(
        Column("periods", "TIMESTAMP[]", "The first day of each period of by_period.", "UTC"),
        integer("months", "The period's length, if it is written as a quarter or a year."),
        UNIT,
    ),
    holds_failures=True,
)
