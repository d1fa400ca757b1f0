"""Fields that several shapes share. Their headers include SAP PM's and IBM Maximo's."""

from fleetlife.schemas.headers import INTENDED_ENDS, INTENDED_STARTS
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.tables.model import flag, text
from fleetlife.schemas.vocabulary import KINDS, words

FLEET = Field(
    "fleet",
    "text",
    "The fleet that the row names; NULL if it names none.",
    headers=words("fleet name, fleet id, asset group"),
    fallback_headers=words("asset class, asset type, equipment type, object type"),
)
ASSET = Field(
    "asset",
    "text",
    "The asset's id, as text.",
    required=True,
    headers=words(
        """asset id, asset no, asset number, asset tag, assetnum, equipment id, equipment no,
        equipment number, equipment, equnr, unit id, unit no, unit number, machine, machine id,
        vehicle, vehicle id, vehicle no, device, device id, node, node id, server, server id, host,
        hostname, turbine, turbine id, turbine num, pump, pump id, truck, truck id, engine number"""
    ),
    fallback_headers=words(
        """asset name, unit, serial, serial number, functional location, functional loc, tplnr,
        asset func loc"""
    ),
)
STARTED_AT = Field(
    "started_at",
    "instant",
    "When it began.",
    headers=INTENDED_STARTS
    | words(
        """start, started, begin, date, timestamp, datetime, failed, failure, faildate, down,
        down since, outage start, downtime start, time on, opened, from, reported, reportdate,
        actual start, actstart, created, notification date, notif date, malfunction start,
        malfunct start, start of malfunction, start of malfunctn, malf strt, malf start, malfstrtt,
        ausvn, auztv, qmdat, gstri"""
    ),
)
ENDED_AT = Field(
    "ended_at",
    "instant",
    "When it ended, from the end or else the duration; NULL if open.",
    not_before="started_at",
    headers=INTENDED_ENDS
    | words(
        """end, ended, finish, finished, restored, restoration, repaired, resolved, fixed, up,
        outage end, outage restoration, downtime end, time off, closed, close, to, completed,
        completion, actual finish, actual end, actfinish, malfunction end, malfunct end,
        end of malfunction, end of malfunctn, malf end, malfendt, ausbs, auztb, getri"""
    ),
)
AT = Field(
    "at",
    "instant",
    "When it happened.",
    required=True,
    never_future=True,
    headers=words("date, time, timestamp, datetime, event, changed, reading, read"),
)
KIND = Field(
    "kind",
    "text",
    "corrective, planned or ignored.",
    vocabulary=KINDS,
    headers=words(
        """work type, order type, work order type, wo type, maintenance type, job type, pm type,
        auart"""
    ),
    fallback_headers=words("type, notification type, notifictn type, qmart"),
)
MODE = Field(
    "mode",
    "text",
    "The failure mode.",
    headers=words("failure mode, problem code, damage code, fault code, fecod"),
    fallback_headers=words("cause, cause code, failure cause, failure code, failure class, fault"),
)
RECORD_ID = Field(
    "record_id",
    "text",
    "The record's id in the system that it came from.",
    headers=words(
        """order, order id, order no, order number, work order, work order id, work order no,
        work order number, wo, wo number, wonum, aufnr, ticket, ticket id"""
    ),
    fallback_headers=words("id, notification, qmnum"),
)
METER = Field(
    "meter",
    "amount",
    "What it showed.",
    headers=words("meter reading, reading, odometer, hour meter, engine hours, mileage"),
)
TIME = Field(
    "time",
    "amount",
    "The asset's age.",
    required=True,
    headers=words("age, life, lifetime, time to failure, ttf, time lower, lower, time1"),
    fallback_headers=words("from, age from, time from, interval start"),
)
STATUS = Field(
    "status",
    "word",
    "Whether it failed.",
    never_empty=True,
    expected="a known status. List it under `failed` or `censored`",
    headers=words(
        """state, event, failed, censored, censor, censoring, censoring indicator, suspended, f/s,
        f or s"""
    ),
)
COUNT = Field(
    "count",
    "count",
    "How many the row stands for; 1 unless given.",
    never_empty=True,
    headers=words("n, quantity, qty, frequency, number of units, number in state"),
    fallback_headers=words("failures, number failed, number of failures"),
    tally_headers=words("failed"),
)
DATE_ONLY = flag("date_only", "Whether the instant is known only to the day.")
UNIT = text("unit", "The unit of its numbers, from the settings or the header; NULL if unstated.")
