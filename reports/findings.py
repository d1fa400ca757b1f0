"""A fleet's figures, put into a few sentences."""

from collections.abc import Iterator

from fleetlife.reports import formats
from fleetlife.reports.fleet_rows import Row
from fleetlife.reports.formats import chance, counted, level, number, percent, whole

_NAMED_ASSETS = 3
_MODE_FINDINGS = 5


def findings(fleet: Row, rows: dict[str, list[Row]], alerts: list[Row]) -> list[str]:
    """The sentences that open a fleet's section; none for a fleet that was never observed.

    `fleet` is its row of `fleet_summary`, and `rows` its other rows, by the names in fleet_rows.py.
    """
    if not (fleet["observed_hours"] or fleet["exposure"]):
        return []
    return [
        *_no_failures(fleet),
        *_against_target(fleet, alerts),
        *_from_model(fleet, rows["findings"]),
        *_leading_mode(rows["modes"]),
        *_bad_actors(rows["bad_actors"]),
        *_outlook(rows["forecasts"], rows["chances"]),
        *(
            f"“{row['mode']}”: {row['reason']}" if row["mode"] else row["reason"]
            for row in rows["replacements"]
        ),
    ]


def _no_failures(fleet: Row) -> Iterator[str]:
    unit = formats.unit(fleet["life_unit"])
    if not fleet["failures"]:
        lower = fleet["mtbf_lower"]
        bound = f", so MTBF is at least {number(lower)} {unit}" if lower else ""
        yield f"No failure was seen in {number(fleet['exposure'])} {unit} of use{bound}."


def _against_target(fleet: Row, alerts: list[Row]) -> Iterator[str]:
    availability, target = fleet["availability"], fleet["availability_target"]
    has_alert = any(alert["code"] == "under_target" for alert in alerts)
    if availability is None or target is None or has_alert:
        return
    lower, upper = fleet["availability_lower"], fleet["availability_upper"]
    side = "under" if availability < target else "meeting"
    is_close = None not in (lower, upper) and lower < target < upper
    caveat = ", though the gap is within chance" if is_close else ""
    yield (
        f"Availability over the whole record is {percent(availability)}, "
        f"{side} the target of {level(target)}{caveat}."
    )


def _from_model(fleet: Row, rows: list[Row]) -> Iterator[str]:
    """The fleet's own findings in full, and some of its modes' without the hints."""
    yield from (row["message"] for row in rows if row["mode"] is None)
    of_modes = [row for row in rows if row["mode"] is not None]
    for row in of_modes[:_MODE_FINDINGS]:
        first, *rest = formats.sentences(row["message"])
        caveats = [each for each in rest if not each.startswith(("Look for", "Check whether"))]
        yield " ".join([f"“{row['mode']}”: {first}", *caveats])
    if more := len(of_modes[_MODE_FINDINGS:]):
        yield f"The table `findings` has {more:,} more about single modes."
    if fleet["failures"] and not rows:
        yield "The failures show no clear pattern by age, date or asset."


def _leading_mode(modes: list[Row]) -> Iterator[str]:
    named = [row for row in modes if row["mode"] is not None]
    if len(modes) < 2 or not named:
        return
    commonest = max(named, key=lambda row: row["failures"])
    costliest = max(named, key=lambda row: row["down_share"] or 0)
    if commonest["failures"] < 2:
        return
    start = f"“{commonest['mode']}” causes {percent(commonest['failure_share'])} of failures"
    if not costliest["down_share"]:
        yield f"{start}."
    elif costliest is commonest:
        yield f"{start} and {percent(costliest['down_share'])} of downtime."
    else:
        share = percent(costliest["down_share"])
        yield f"{start}, but “{costliest['mode']}” costs the most downtime: {share}."


def _bad_actors(actors: list[Row]) -> Iterator[str]:
    if not actors:
        return
    total, names = (
        actors[0]["total"],
        ", ".join(f"“{row['asset']}”" for row in actors[:_NAMED_ASSETS]),
    )
    verb = "fails" if total == 1 else "fail"
    lead = ", led by" if total > _NAMED_ASSETS else ":"
    yield f"{counted(total, 'asset')} {verb} more often than age and chance explain{lead} {names}."


def _outlook(forecasts: list[Row], chances: list[Row]) -> Iterator[str]:
    soonest = next_failures(forecasts)
    if soonest is None:
        return
    days, low, high = soonest["horizon_days"], soonest["p10"], soonest["p90"]
    span = (
        f"{whole(low)} to {whole(high)} failures" if low < high else counted(round(high), "failure")
    )
    sentence = f"Expect {span} in the next {counted(days, 'day')}"
    for row in chances:
        if row["horizon_days"] == days and row["chance_of_target"] is not None:
            odds = chance(row["chance_of_target"])
            sentence += f". The chance of meeting the availability target in that time is {odds}"
    yield f"{sentence}."


def next_failures(forecasts: list[Row]) -> Row | None:
    """The forecast of failures whose horizon is nearest to a month."""
    made = [row for row in forecasts if row["metric"] == "failures" and row["mean"] is not None]
    return min(made, key=lambda row: abs(row["horizon_days"] - 30), default=None)
