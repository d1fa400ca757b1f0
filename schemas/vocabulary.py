"""The words that logs usually use: header names and kinds of work."""

import re


def simplify(word: str) -> str:
    """A word without the case, spacing and punctuation that vary between exports."""
    # A sign is meaning, not punctuation: -1 is not 1.
    return re.sub(r"(?!^-\d)[\W_]", "", word.strip().lower()) or word.strip()


def _words(text: str) -> frozenset[str]:
    return frozenset(simplify(word) for word in text.split(","))


HEADERS: dict[str, frozenset[str]] = {
    "fleet": _words("fleet name, fleet id, asset group, asset class, asset type, equipment type"),
    "asset": _words(
        """asset id, asset no, asset number, asset name, asset tag, equipment, equipment id,
        equipment no, equipment number, unit, unit id, unit no, unit number, machine, machine id,
        vehicle, vehicle id, device, device id, node, node id, server, host, turbine, pump, truck,
        serial, serial number"""
    ),
    "started_at": _words(
        """start, started, start date, start time, start datetime, date, failed at, failure date,
        failure time, down at, outage start, downtime start, time on, opened, opened at, from"""
    ),
    "ended_at": _words(
        """end, ended, end date, end time, end datetime, finish, finished, restored, restored at,
        repaired at, up at, outage end, downtime end, time off, closed, closed at, to"""
    ),
    "duration": _words("downtime, repair time, time to repair, outage duration"),
    "kind": _words("type, work type, order type, work order type, maintenance type, job type"),
    "mode": _words("failure mode, cause, failure cause, failure code, fault, fault code"),
    "record_id": _words("id, order, order id, work order, work order id, wo, ticket, ticket id"),
    "meter": _words("meter reading, odometer, hour meter, engine hours, mileage"),
    "cost": _words("total cost, repair cost, actual cost"),
    "in_service_at": _words(
        """in service, in service date, in service since, installed, installed at, install date,
        installation date, commissioned, commissioning date"""
    ),
    "retired_at": _words("retired, retired date, retirement date, decommissioned, scrapped"),
}

KINDS: dict[str, frozenset[str]] = {
    "corrective": _words(
        """corrective, corrective maintenance, breakdown, repair, cm, failure, fault, emergency,
        em, unplanned, unscheduled, forced"""
    ),
    "planned": _words(
        """planned, planned maintenance, preventive, preventive maintenance, preventative,
        preventative maintenance, scheduled, scheduled maintenance, inspection, pm"""
    ),
    "ignored": _words("ignored"),
}
