"""The facts behind decisions, which a log seldom holds: parts, planned tasks, crews and prices."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from fleetlife.schemas.fields import ONE_OR_MORE, Section
from fleetlife.schemas.units import parse_span


def parse_period(value: object) -> timedelta:
    """A span above zero, with its unit: a bare 30 would be taken for hours where days are meant."""
    if re.fullmatch(r"[-\d.\s]+", str(value)):
        raise ValueError('give a length of time with its unit, such as "30d" or "8h"')
    if (span := parse_span(value)) <= timedelta(0):
        raise ValueError("give a length of time above zero")
    return span


def _names(value: object) -> object:
    """One name or several, which TOML may give as numbers."""
    names = value if isinstance(value, list | tuple) else [value]
    return [str(each) if type(each) is int else each for each in names]


Period = Annotated[timedelta, BeforeValidator(parse_period)]
Name = Annotated[str, Field(pattern=r"\S")]
Names = Annotated[tuple[Name, ...], BeforeValidator(_names)]
Count = Annotated[int, Field(ge=0, le=10**9)]
Money = Annotated[float, Field(ge=0)]


def same_name(name: str) -> str:
    """A name without the case and the spacing, in which a log and its settings may differ."""
    return " ".join(name.casefold().split())


def names_mode(names: tuple[str, ...], mode: str | None) -> bool:
    """Whether a mode is one of `names`, or one of them in a position, as in "Seal (left)"."""
    forms = {mode, re.sub(r" \([^()]*\)$", "", mode)} if mode else set()
    return not set(map(same_name, forms)).isdisjoint(map(same_name, names))


class Part(Section):
    """A consumable that is bought, or with a `turnaround`, a unit in a pool."""

    name: Name
    """The part's name. Case does not matter in it, nor in `modes` and `codes`."""
    modes: Names = ()
    """The modes or components whose jobs take it, in any position; by default, its name."""
    codes: Names = ()
    """Its codes in the stores' log; by default, its name."""
    per_job: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many one job takes."""
    price: PositiveFloat | None = None
    """The price of one."""
    lead_time: Period | None = None
    """The time from an order to its receipt; by default, from the stores' log."""
    turnaround: Period | None = None
    """For a part that is overhauled, the time from its removal until it is ready again."""
    stock: Count | None = None
    """How many are in hand or on order. In a pool, how many are owned beyond those fitted."""
    reorder_point: Annotated[int, Field(ge=-1, le=10**9)] | None = None
    """Today's rule: an order is placed when the stock in hand and on order falls to this."""
    order_quantity: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """How many are then ordered; by default, from the stores' log."""

    def serves(self, mode: str | None) -> bool:
        """Whether the jobs of a mode or component take this part."""
        return names_mode(self.modes or (self.name,), mode)

    def has_code(self, code: str) -> bool:
        """Whether stores book this part under a code."""
        return same_name(code) in map(same_name, self.codes or (self.name,))

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> "Part":
        if self.turnaround and (self.reorder_point is not None or self.order_quantity):
            raise ValueError(
                "a part with a `turnaround` is overhauled and returned, so it has no "
                "`reorder_point` or `order_quantity`"
            )
        return self


class Task(Section):
    """Planned work that renews a part or, with an `availability`, tests it."""

    name: Name
    """The task's name. Planned jobs that name a mode are a task already, without this section."""
    mode: Name | None = None
    """The mode or component that it concerns; by default, its name."""
    part: Name | None = None
    """In place of `mode`, the name of a `[[part]]`."""
    every: Period | None = None
    """Today's interval of a test, such as `"91d"`. That of work which renews is the log's."""
    planned_cost: PositiveFloat | None = None
    """The cost of one planned job; by default, from `replacement` or the log."""
    failure_cost: PositiveFloat | None = None
    """The cost of one failure; likewise."""
    availability: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Makes it a test for a hidden fault: the share of time for which the item must work."""
    life: Period | None = None
    """For a test, the scale of the item's Weibull law; by default, from the log."""
    shape: Annotated[float, Field(ge=0.2, le=20)] = 1.0
    """The shape of that law. With 1, `life` is the item's MTBF, such as `"10 years"`."""

    @model_validator(mode="after")
    def _has_one_subject(self) -> "Task":
        if self.mode and self.part:
            raise ValueError("give the task's `mode` or its `part`, and not both")
        if (self.life and not self.availability) or (self.shape != 1 and not self.life):
            raise ValueError("a `shape` needs a `life`, and both are for a test's `availability`")
        return self


class Resources(Section):
    """Facts for the top level or a fleet's own section. Their lengths of time need a unit.

    A `[[part]]` is in one store for all fleets, and a `[[fleet."name".part]]` in that fleet's.
    """

    part: Annotated[tuple[Part, ...], ONE_OR_MORE] = ()
    task: Annotated[tuple[Task, ...], ONE_OR_MORE] = ()
    crews: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """How many jobs the fleet can have in hand at once."""
    crew_cost: Money | None = None
    """What one more crew would cost in a year."""
    assets_needed: PositiveInt | None = None
    """How many assets must be ready at once."""
    ready_chance: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The share of the time for which that many must be ready."""
    assumed_repair: Period | None = None
    """The mean time that a failure keeps an asset down, where the log has no ends."""
    purchase_cost: PositiveFloat | None = None
    """The price of a new asset."""
    resale: tuple[Money, ...] = ()
    """What an asset sells for after each year, as `[300, 150, 75]`. The last value holds on."""
    discount_rate: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The real cost of money for a year, such as `0.08`."""
    labour_rate: Money | None = None
    """The price of an hour of repair, for an economic life, if the log's costs leave it out."""
    holding_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    """What it costs to own a spare for a year, as a share of its price, such as `0.2`."""
    ordering_cost: Money | None = None
    """What it costs to place one order."""

    def modes_of(self, task: Task) -> tuple[str, ...]:
        """The names of the modes that a task concerns, for `names_mode`."""
        if task.part:
            return self.part_named(task.part).modes or (task.part,)
        return (task.mode or task.name,)

    def task_for(self, mode: str | None) -> Task | None:
        """The first task that concerns a mode."""
        return next((task for task in self.task if names_mode(self.modes_of(task), mode)), None)

    def check_names(self) -> None:
        """Raise `ValueError` if a name stands twice, or a task names an unknown part."""
        for key, sections in (("part", self.part), ("task", self.task)):
            names = [same_name(each.name) for each in sections]
            for each in sections:
                if names.count(same_name(each.name)) > 1:
                    raise ValueError(f'two [[{key}]] sections have the name "{each.name}"')
        for task in self.task:
            if task.part:
                self.part_named(task.part)

    def part_named(self, name: str) -> Part:
        """The part of that name, or a `ValueError` that lists the known ones."""
        for part in self.part:
            if same_name(part.name) == same_name(name):
                return part
        known = ", ".join(f'"{part.name}"' for part in self.part) or "none"
        raise ValueError(f'no [[part]] has the name "{name}"; the settings have {known}')
