"""The header names that exports usually use, SAP PM's and IBM Maximo's among them."""

from fleetlife.schemas.vocabulary import Vocabulary, words

# Dates that say when work was meant to happen, not when it did.
INTENDED_STARTS = words(
    """scheduled start, sched start, target start, targstartdate, planned start, estimated start,
    basic start, bas start, bsc start, required start, gstrp"""
)
INTENDED_ENDS = words(
    """scheduled finish, scheduled end, sched finish, target finish, targcompdate, planned finish,
    planned end, estimated finish, estimated end, estimated completion, estimated restoration,
    basic finish, basic fin, bsc finish, required end, gltrp"""
)

# A date's header also matches with "date", "time", "at" or "on" before or after these.
HEADERS: Vocabulary = {
    "fleet": words("fleet name, fleet id, asset group"),
    "asset": words(
        """asset id, asset no, asset number, asset tag, assetnum, equipment id, equipment no,
        equipment number, equipment, equnr, unit id, unit no, unit number, machine, machine id,
        vehicle, vehicle id, vehicle no, device, device id, node, node id, server, server id,
        host, hostname, turbine, turbine id, turbine num, pump, pump id, truck, truck id,
        engine number"""
    ),
    "started_at": INTENDED_STARTS
    | words(
        """start, started, begin, date, timestamp, datetime, failed, failure, faildate, down,
        down since, outage start, downtime start, time on, opened, from, reported, reportdate,
        actual start, actstart, created, notification date, notif date, malfunction start,
        malfunct start, start of malfunction, start of malfunctn, malf strt, malf start,
        malfstrtt, ausvn, auztv, qmdat, gstri"""
    ),
    "ended_at": INTENDED_ENDS
    | words(
        """end, ended, finish, finished, restored, restoration, repaired, resolved, fixed, up,
        outage end, outage restoration, downtime end, time off, closed, close, to, completed,
        completion, actual finish, actual end, actfinish, malfunction end, malfunct end,
        end of malfunction, end of malfunctn, malf end, malfendt, ausbs, auztb, getri"""
    ),
    "duration": words(
        """downtime, down hours, repair time, repair hours, time to repair, ttr, outage duration,
        breakdown duration, breakdown dur, auszt"""
    ),
    "kind": words(
        """work type, order type, work order type, wo type, maintenance type, job type, pm type,
        auart"""
    ),
    "mode": words("failure mode, problem code, damage code, fault code, fecod"),
    "record_id": words(
        """order, order id, order no, order number, work order, work order id, work order no,
        work order number, wo, wo number, wonum, aufnr, ticket, ticket id"""
    ),
    "meter": words("meter reading, reading, odometer, hour meter, engine hours, mileage"),
    "cost": words(
        """total cost, repair cost, actual cost, acttotalcost, actual total cost,
        total actual costs, total act costs"""
    ),
    "in_service_at": words(
        """in service, in service since, installed, install, installation, commissioned,
        commissioning, start-up, inbdt"""
    ),
    "retired_at": words("retired, retirement, decommissioned, scrapped, disposal"),
    "at": words("date, time, timestamp, datetime, event, changed, reading, read"),
    "state": words("status, event, event type, new state"),
    "time": words("age, life, lifetime, time to failure, ttf, time lower, lower, time1"),
    "time_upper": words("upper, time2"),
    "status": words(
        """state, event, failed, censored, censor, censoring, censoring indicator, suspended,
        f/s, f or s"""
    ),
    "count": words("n, quantity, qty, frequency, number of units, number in state"),
    "survivors": words("removed, withdrawn, suspensions"),
    "entry": words("entry age, entry time, age at entry, truncation"),
    "same_as": words("alias of, new asset"),
    "note": words("reason, comment"),
}

# Vaguer names, taken only when no header above is present.
FALLBACK_HEADERS: Vocabulary = {
    "fleet": words("asset class, asset type, equipment type, object type"),
    "asset": words(
        """asset name, unit, serial, serial number, functional location, functional loc, tplnr,
        asset func loc"""
    ),
    "kind": words("type, notification type, notifictn type, qmart"),
    "mode": words("cause, cause code, failure cause, failure code, failure class, fault"),
    "record_id": words("id, notification, qmnum"),
    "time": words("from, age from, time from, interval start"),
    "time_upper": words("to, age to, time to, interval end"),
    "count": words("failures, number failed, number of failures"),
}

# Usually a status, but in a grouped table these hold numbers of units.
TALLY_HEADERS: Vocabulary = {"count": words("failed"), "survivors": words("censored, suspended")}

LIFE_UNITS: Vocabulary = {
    "seconds": words("second, seconds, sec"),
    "minutes": words("minute, minutes, min, mins"),
    "hours": words("hour, hours, h, hr, hrs"),
    "days": words("day, days"),
    "weeks": words("week, weeks"),
    "months": words("month, months"),
    "years": words("year, years"),
    "km": words("km, kilometers, kilometres"),
    "miles": words("mi, miles"),
    "cycles": words("cycle, cycles"),
    "revolutions": words("revolutions, revs"),
    "operations": words("operations"),
}
