"""From the costs of each age to one piece of advice, or the reason why there is none."""

from typing import Any

import numpy as np

from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.policy import Policies
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.replacement import LEAST_SAVING, WORTHWHILE_SAVING
from fleetlife.schemas.wording import Units, bounded, share

Row = dict[str, Any]

# A programme is lengthened to at most this multiple of the oldest age seen.
_REACH = 1.25
# A programme whose planned ages vary less than this, between their quartiles, is a fixed one.
_REGULAR_SPREAD = 1.5
NONE_PAYS = "No replacement age pays: at these costs, running to failure is cheapest."
UNCLEAR = "The data cannot tell whether replacing by age would pay"


def decide(model: IntensityModel, policies: Policies, units: Units) -> Row:
    """The columns of `replacement_ages` that follow from the model."""
    practice = policies.practice
    row = {
        "law": "weibull" if model.shape else "exponential",
        "policy": policies.policy,
        "interval_in_use": practice.interval,
        "youngest_age": practice.youngest,
        "oldest_age": practice.oldest,
    }
    if not model.is_adequate:
        size = f" by up to {share(model.misfit)}" if model.misfit else ""
        reason = f"No age is advised: the model misses the observed chances of failure{size}."
        reason += f" The likely cause: {model.misfit_cause}." if model.misfit_cause else ""
        return row | {"status": "poor_fit", "reason": reason}
    row["run_to_failure_cost_rate"] = policies.unplanned[0]
    if practice.planned is not None:
        row["cost_rate_in_use"] = policies.rate_at(practice.planned)[0]
    best = policies.bounded(policies.best_ages)
    saving = 1 - policies.rate_at(best.value)[0] / policies.unplanned[0]
    if np.isinf(best.value) or (policies.policy == "age" and saving < LEAST_SAVING):
        return row | _no_age(model, policies, units)
    if practice.planned is None:
        return row | _start(policies, best, units)
    return row | _adjust(policies, best, practice.planned, units)


def _columns(name: str, estimate: Estimate) -> Row:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), estimate, strict=True))


def _at(policies: Policies, age: float, best: Estimate) -> Row:
    """The columns of advice to renew at `age`."""
    practice, rates = policies.practice, policies.rate_at(age)
    row = _columns("age", best._replace(value=age)) | {
        "status": "ok",
        "cost_rate": rates[0],
        "extrapolated": not practice.youngest <= age <= practice.oldest * (1 + 1e-6),
    }
    # Under a programme of overhauls, the log does not show what going without them would cost.
    if policies.policy == "age" or practice.planned is None:
        row |= _columns("saving", policies.bounded(1 - rates / policies.unplanned))
    return row


def _no_age(model: IntensityModel, policies: Policies, units: Units) -> Row:
    """The estimate shows no saving. Only the bounds can rule one out."""
    interval, oldest = policies.practice.interval, policies.practice.oldest
    most = policies.greatest_saving()
    if interval is not None and (most >= WORTHWHILE_SAVING or oldest < model.scale.value):
        reason = (
            f"Keep the planned work at about {units.age(interval)}. No wear-out shows by then, "
            f"but the log says little of ages beyond {units.life(oldest)}: to learn more, "
            "lengthen the interval on a few assets."
        )
        return {"status": "unclear", "action": "keep", "reason": reason}
    if most >= WORTHWHILE_SAVING or oldest < _youngest_that_tells(model):
        hope = f"a saving of up to {share(most)} is possible"
        doubt = hope if most >= WORTHWHILE_SAVING else f"few have run past {units.life(oldest)}"
        return {"status": "unclear", "reason": f"{UNCLEAR}: no wear-out is clear, but {doubt}."}
    reason = NONE_PAYS
    if interval is not None:
        reason += (
            f" The planned work at about {units.age(interval)} shows no effect on these "
            "failures, though it may serve another purpose."
        )
    none = {"cost_rate": policies.unplanned[0], **_columns("saving", Estimate(0.0, 0.0, most))}
    return none | {"status": "none_pays", "reason": reason}


def _youngest_that_tells(model: IntensityModel) -> float:
    """Wear-out may lie ahead until parts have reached the age by which a third would fail."""
    return model.scale.value * 0.4 ** (1 / model.shape.value if model.shape else 1)


def _work(policies: Policies, age: float, units: Units) -> str:
    verb = "Replacing at an age of" if policies.policy == "age" else "An overhaul every"
    return f"{verb} {units.age(age)}"


def _outside(row: Row, policies: Policies, units: Units) -> str:
    youngest, oldest = policies.practice.youngest, policies.practice.oldest
    seen = f"{units.life(youngest)} to {units.life(oldest)}"
    return f" This is extrapolated: the ages seen run from {seen}." if row["extrapolated"] else ""


def _start(policies: Policies, best: Estimate, units: Units) -> Row:
    """The log shows no programme."""
    row: Row = _at(policies, best.value, best) | {"action": "start"}
    saving = Estimate(row["saving"], row["saving_lower"], row["saving_upper"])
    work = _work(policies, best.value, units)
    is_near = best.value <= _REACH * policies.practice.oldest
    if saving.lower > 0:
        against = "running to failure" if policies.policy == "age" else "failures at today's rate"
        reason = f"{work} saves {bounded(saving, share, f' of the cost of {against}')}."
    elif policies.policy == "overhaul" and is_near and np.isfinite(best.upper):
        reason = f"{work} is cheapest in the long run, though it saves little at today's ages."
        row |= dict.fromkeys(_columns("saving", saving)) if saving.value < 0 else {}
    else:
        hope = f"{work[0].lower()}{work[1:]} looks best, but it may save nothing"
        return {"status": "unclear", "reason": f"{UNCLEAR}: {hope}."}
    return row | {"reason": reason + _outside(row, policies, units)}


def _adjust(policies: Policies, best: Estimate, planned: np.ndarray, units: Units) -> Row:
    """Change a programme only where its interval is clearly not the best."""
    interval = float(np.median(planned))
    reach = max(_REACH * policies.practice.oldest, interval)
    age = interval if best.lower <= interval <= best.upper else min(best.value, reach)
    rates = policies.rate_at(age)
    gain = policies.bounded(1 - rates / policies.rate_at(planned))
    row = _at(policies, age, best) | _columns("saving_on_use", gain)
    # Part of that gain may come from keeping to a schedule, which any interval would bring.
    by_change = policies.bounded(1 - rates / policies.rate_at(interval))
    early, late = np.quantile(planned, [0.25, 0.75], method="nearest")
    is_irregular = late > _REGULAR_SPREAD * early
    if by_change.lower <= 0 or by_change.value < WORTHWHILE_SAVING / 2:
        action = "keep"
        reason = (
            f"Keep the planned work at about {units.age(interval)}: no other interval is clearly "
            "cheaper."
        )
        if is_irregular and gain.lower > 0:
            reason += f" Its timing varies; holding to it would save {bounded(gain, share)}."
        if row.get("saving_lower", 0) > 0:
            reason += f" Renewing at that age costs about {share(row['saving'])} less than running"
            reason += " to failure, by extrapolation." if policies.is_cut_short else " to failure."
    else:
        action = "lengthen" if age > interval else "shorten"
        reason = (
            f"{_work(policies, age, units)}, in place of the {units.life(interval)} now in use"
            f"{' with varying timing' if is_irregular else ''}, "
            f"saves {bounded(gain, share, ' of the cost')}."
        )
        reason += " A longer interval may be better still: go by steps." if age < best.value else ""
        reason += _outside(row, policies, units)
    return row | {"action": action, "reason": reason}
