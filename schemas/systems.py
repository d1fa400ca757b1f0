"""The model file of a redundant system. Its numbers are kept as the decimals that were written."""

from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.fields import Section
from fleetlife.schemas.settings_file import explain, read_toml

# Keeps a mistyped `count` from exhausting memory.
_MOST_PARTS = 20_000
# The keys that say how a part fails. A part has exactly one.
_FAILURE_KEYS = ("q", "p", "rate", "mtbf", "law", "fleet")


def _within_float_range(value: Decimal) -> Decimal:
    if value and not Decimal("1e-300") <= value <= Decimal("1e300"):
        raise ValueError("give a number from 1e-300 to 1e300")
    return value


def _age(value: object) -> object:
    if isinstance(value, str) and value not in ("new", "unknown"):
        raise ValueError('give a number, "new" or "unknown"')
    return {"new": 0, "unknown": None}[value] if isinstance(value, str) else value


Amount = Annotated[Decimal, Field(ge=0), AfterValidator(_within_float_range)]
Positive = Annotated[Amount, Field(gt=0)]
Probability = Annotated[Decimal, Field(ge=0, le=1), AfterValidator(_within_float_range)]
Vertex = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


class PartSection(Section):
    """How a part fails and is repaired. Give exactly one of q, p, rate, mtbf, law and fleet."""

    q: Probability | None = None
    """The chance of failing in the mission. With `mission_hours`, it implies a constant rate."""
    p: Probability | None = None
    """The chance of lasting the mission."""
    rate: Amount | None = None
    """A constant rate, in failures per hour."""
    mtbf: Positive | None = None
    """The same, as hours between failures."""
    law: Literal["exponential", "weibull", "lognormal", "gamma", "normal"] | None = None
    """A life distribution, with its parameters as in the table `fits`."""
    shape: Positive | None = None
    """The law's shape. The exponential has none."""
    scale: Positive | None = None
    """The law's scale."""
    fleet: str | None = None
    """The fleet whose chosen law and mean repair time it has, from the workspace."""
    age: Annotated[Amount | None, BeforeValidator(_age)] = Decimal(0)  # None if unknown
    """With a law or a fleet: an age, `"new"`, or `"unknown"` if it is met at a random moment."""
    usage_per_hour: Positive | None = None
    """Life used in an hour, such as km or cycles; by default 1, or the fleet's own rate."""
    mttr_hours: Positive | None = None
    """The mean repair time."""
    repair_rate: Positive | None = None
    """In its place, repairs per hour."""
    count: Annotated[int, Field(ge=1, le=_MOST_PARTS, strict=True)] | None = None
    """So many like parts: `pump1`, `pump2` and so on."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(getattr(self, key) is not None for key in _FAILURE_KEYS) != 1:
            raise ValueError("give exactly one of q, p, rate, mtbf, law and fleet")
        needed = {None: set(), "exponential": {"scale"}}.get(self.law, {"shape", "scale"})
        if {key for key in ("shape", "scale") if getattr(self, key)} != needed:
            raise ValueError("a `law` takes `shape` and `scale`; the exponential, only `scale`")
        if self.age != 0 and self.law is None and self.fleet is None:
            raise ValueError("`age` goes with a `law` or a `fleet`")
        if self.usage_per_hour and self.is_fixed:
            raise ValueError("`usage_per_hour` does not go with q or p")
        if self.mttr_hours and self.repair_rate:
            raise ValueError("give `mttr_hours` or `repair_rate`, not both")
        return self

    @property
    def is_fixed(self) -> bool:
        """Whether its probability over the mission is given outright, as q or p."""
        return self.q is not None or self.p is not None


class StructureSection(Section):
    """When the system works. Give exactly one of `works`, `fails` and `edges`."""

    works: str | None = None
    """An expression that holds while it works, such as `"atleast(2, pump)"`."""
    fails: str | None = None
    """An expression that holds when it has failed."""
    edges: tuple[tuple[Vertex, Vertex, str], ...] | None = None
    """A network's edges, each as `["vertex", "vertex", "expression"]`."""
    between: tuple[Vertex, ...] = ()
    """The vertices that working edges must join; by default, all."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(given is not None for given in (self.works, self.fails, self.edges)) != 1:
            raise ValueError("give exactly one of `works`, `fails` and `edges`")
        if self.between and self.edges is None:
            raise ValueError("`between` goes with `edges`")
        return self


class SystemModel(Section):
    """A whole model file."""

    name: str | None = None
    """Its name in tables and pictures; by default, the file's."""
    mission_hours: Positive | None = None
    """The mission's length. It is needed unless every part has only a `q` or a `p`."""
    parts: Annotated[dict[str, PartSection], Field(min_length=1)]
    blocks: dict[str, str] = Field(default_factory=dict)
    """Named expressions, for use in others."""
    system: StructureSection

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(part.count or 1 for part in self.parts.values()) > _MOST_PARTS:
            raise ValueError(f"a model may have {_MOST_PARTS:,} parts at most")
        for name, part in self.parts.items():
            timed = not part.is_fixed or part.mttr_hours or part.repair_rate
            if timed and self.mission_hours is None:
                raise ValueError(f"the part `{name}` needs `mission_hours` at the top of the file")
        return self

    @property
    def logic(self) -> str:
        """When it works or fails, and then a line for each edge and block."""
        system = self.system
        ends = ", ".join(system.between) or "all vertices"
        lines = [
            f"Fails when: {system.fails}"
            if system.fails
            else f"Works while: {system.works or f'working edges join {ends}'}",
            *(f"{start} – {end}: {works}" for start, end, works in system.edges or ()),
            *(f"{name} = {block}" for name, block in self.blocks.items()),
        ]
        return "\n".join(" ".join(line.split()) for line in lines)

    @property
    def fleets(self) -> set[str]:
        """The fleets that its parts name."""
        return {part.fleet for part in self.parts.values() if part.fleet is not None}


def load_model(path: Path) -> SystemModel:
    """Read and check a model file. A model with no `name` is named after its file."""
    given = read_toml(path, parse_float=Decimal)
    try:
        return SystemModel.model_validate({"name": path.stem} | given)
    except ValidationError as error:
        problems = [_explain(problem) for problem in error.errors()[:10]]
        raise InputError(f"{path}: " + "\n  ".join(problems)) from None


def _explain(problem: Mapping[str, Any]) -> str:
    keys = problem["loc"]
    place = ".".join(str(key + 1 if isinstance(key, int) else key) for key in keys)
    if keys[:2] == ("system", "edges"):
        return f'`{place}`: write each edge as ["vertex", "vertex", "expression"].'
    if problem["type"] == "model_type" and keys[0] == "parts":
        return f"`{place}`: write a part as {keys[-1]} = {{ q = 1e-5 }}."
    # Its place names the part and the key, and the value may be a whole table.
    return explain({**problem, "input": {}}, SystemModel)
