"""Build a `System` from a model file's contents and the fits of the fleets that it names."""

import math
from decimal import MAX_PREC, Context, Decimal
from typing import TYPE_CHECKING

from fleetlife.analytics.systems.expressions import parse_graph, parse_structure
from fleetlife.analytics.systems.figures import System
from fleetlife.analytics.systems.parts import AgeingLife, ConstantRate, Part
from fleetlife.analytics.systems.structure import Circuit
from fleetlife.schemas.errors import DataError
from fleetlife.schemas.systems import PartSection, SystemModel
from fleetlife.schemas.wording import listed

if TYPE_CHECKING:  # Polars and SciPy are loaded only for a model that needs them
    from fleetlife.transforms.analyses.systems.fleets import FleetFits, FleetModel

NAMES_SHOWN = 4


def assemble_system(model: SystemModel, fleets: "FleetFits | None" = None) -> System:
    """Parse the model's structure and give each part its life. Fleet parts need `fleets`."""
    if model.fleets and fleets is None:
        raise DataError("A part names a fleet, so the model needs a warehouse.")
    by_fleet = {fleet: fleets.model_of(fleet) for fleet in sorted(model.fleets)} if fleets else {}
    groups = {
        name: [f"{name}{number}" for number in range(1, section.count + 1)]
        for name, section in model.parts.items()
        if section.count
    }
    names: list[str] = []
    parts: list[Part] = []
    for name, section in model.parts.items():
        if section.fleet is None:
            part = _given_part(section, model.mission_hours)
        else:
            part = _fleet_part(name, section, by_fleet[section.fleet])
        if isinstance(part.life, AgeingLife):
            _check_age(name, part.life)
        names += groups.get(name, [name])
        parts += [part] * (section.count or 1)
    structure = _structure(model, names, groups)
    return System(
        structure,
        tuple(parts),
        model.mission_hours,
        {fleet: known.uncertainty for fleet, known in by_fleet.items()},
        model.name or "system",
        (
            *_notes(model, structure),
            *(note for known in by_fleet.values() for note in known.notes),
        ),
    )


def _structure(model: SystemModel, names: list[str], groups: dict[str, list[str]]) -> Circuit:
    given, blocks = model.system, model.blocks
    if given.edges:
        return parse_graph(given.edges, names, between=given.between, blocks=blocks, groups=groups)
    text, fails = given.works or given.fails or "", given.fails is not None
    return parse_structure(text, names, fails=fails, blocks=blocks, groups=groups)


def _given_part(section: PartSection, mission_hours: Decimal | None) -> Part:
    repair_hours, usage = _repair_hours(section), float(section.usage_per_hour or 1)
    if section.is_fixed:
        q = section.q if section.p is None else Context(MAX_PREC).subtract(1, section.p)
        assert q is not None
        hazard = -math.log1p(-float(q)) if q < 0.5 else -float((1 - q).ln())
        life = ConstantRate(hazard / float(mission_hours)) if mission_hours else None
        return Part(life, q, repair_hours)
    keys = {"rate", "mtbf", "shape", "scale", "age", "usage_per_hour"}
    written = {key: value for key, value in section if key in keys and value is not None}
    if section.law is None:
        rate = 1 / section.mtbf if section.mtbf else section.rate or 0
        return Part(ConstantRate(float(rate) * usage), None, repair_hours, written=written)
    from fleetlife.analytics.life.laws import law_named

    law = law_named(section.law, float(section.shape or 1), float(written["scale"]))
    ageing = AgeingLife(law, _age(section), usage)
    return Part(ageing, None, repair_hours, written={} if section.age is None else written)


def _fleet_part(name: str, section: PartSection, fitted: "FleetModel") -> Part:
    usage = section.usage_per_hour or fitted.usage_per_hour
    if not usage:
        raise DataError(
            f'The lives of "{section.fleet}" are counted in {fitted.life_unit or "an unknown unit"}'
            f". Give the part `{name}` a `usage_per_hour`: how much of that it uses in an hour."
        )
    own, fleets_repair = _repair_hours(section), fitted.uncertainty.repair
    return Part(
        AgeingLife(fitted.law, _age(section), float(usage)),
        repair_hours=own or (fleets_repair.hours if fleets_repair else None),
        fleet=section.fleet,
        repair_from_fleet=own is None,
    )


def _check_age(name: str, life: AgeingLife) -> None:
    if life.age and not life.law.survival(life.age):
        raise DataError(
            f"Under its law, no part lasts to the `age` of `{name}`. Check that the age is in "
            "the law's unit."
        )


def _age(section: PartSection) -> float | None:
    return None if section.age is None else float(section.age)


def _repair_hours(section: PartSection) -> float | None:
    hours = 1 / section.repair_rate if section.repair_rate else section.mttr_hours
    return None if hours is None else float(hours)


def _notes(model: SystemModel, structure: Circuit) -> list[str]:
    used, sections = set(structure.used_parts()), model.parts.items()
    names_by_note = {
        "The structure does not use {}.": [
            name for position, name in enumerate(structure.parts) if position not in used
        ],
        "For figures beyond the mission, a constant rate is taken from the q of {}.": [
            name for name, part in sections if part.is_fixed and model.mission_hours
        ],
        'Taken to start new: {}. For a part in service, give its `age`, or age = "unknown".': [
            name for name, part in sections if part.fleet and "age" not in part.model_fields_set
        ],
    }
    return [
        note.format(listed(names, NAMES_SHOWN)) for note, names in names_by_note.items() if names
    ]
