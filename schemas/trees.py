"""What the file of a fault-finding tree may hold. Times are in minutes."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.fields import ONE_OR_MORE, Section
from fleetlife.schemas.settings_file import explain, read_toml

Probability = Annotated[float, Field(gt=0, le=1, strict=True)]
Amount = Annotated[float, Field(ge=0, strict=True)]
Count = Annotated[int, Field(strict=True)]
Name = Annotated[str, Field(min_length=1)]

# Either key of a pair, given as an override, replaces the other in the file.
_ALTERNATIVES = {"allowed": "fleet", "fleet": "allowed", "depths": "tree", "tree": "depths"}


def _read_depths(value: object) -> dict[int, int]:
    if isinstance(value, dict):
        value = ",".join(f"{depth}:{count}" for depth, count in value.items())
    counts: dict[int, int] = {}
    for pair in str(value).split(","):
        if not (match := re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", pair)):
            raise ValueError("write pairs of depth:states in whole numbers, as in 5:14,6:35,7:2")
        if (depth := int(match[1])) in counts:
            raise ValueError(f"the depth {depth} is given twice; add up its states")
        counts[depth] = int(match[2])
    return counts


def _states_in(branch: object) -> Iterator[str]:
    if isinstance(branch, list | tuple):
        for inner in branch:
            yield from _states_in(inner)
    elif isinstance(branch, str) or type(branch) is int:
        yield str(branch)
    else:
        raise ValueError(f"{branch!r} is neither a state's name in quotes nor a list")


def _distinct_states(root: list[Any]) -> list[Any]:
    for name, count in Counter(_states_in(root)).most_common(1):
        if count > 1:
            raise ValueError(f'the state "{name}" appears {count} times; give each its own name')
    return root


class Instrument(Section):
    """An instrument to choose from."""

    name: Name
    """The instrument's name."""
    probability: Probability
    """The chance p that one of its checks is right."""
    price: Amount
    """Its price."""


class TreeFile(Section):
    """A whole tree file."""

    name: Name = "tree"
    """Its name in tables and pictures. A file's own name takes the place of the default."""
    tree: Annotated[list[Any], AfterValidator(_distinct_states)] | None = None
    """The checks, as nested lists of the states that they find."""
    depths: Annotated[dict[int, int], BeforeValidator(_read_depths)] | None = None
    """In its place, how many states lie at each depth, as `"5:14,6:35,7:2"`."""
    outcomes: Count | None = None
    """m, the outcomes of a check; by default 2 for `depths`, and the widest check for a `tree`."""
    group: Count = 1
    """μ, the parameters that one check reads at once; then m = μ + 1."""
    check: Amount | None = None
    """Minutes for one check. Without it and `fix`, only ρ is judged."""
    fix: Amount | None = None
    """Minutes to mend the fault once it is found."""
    allowed: Annotated[Amount, Field(gt=0)] | None = None
    """Minutes allowed for the search and the fix."""
    fleet: Name | None = None
    """In its place, the fleet whose MTBF and availability target set that time."""
    probability: Probability | None = None
    """The p at which P, ρ and T are shown; by default, the least that will do."""
    instrument: Annotated[tuple[Instrument, ...], ONE_OR_MORE] = ()

    @model_validator(mode="after")
    def _keys_agree(self) -> "TreeFile":
        if (self.tree is None) == (self.depths is None):
            raise ValueError("give either `tree`, as nested lists of states, or `depths`")
        if self.allowed and self.fleet:
            raise ValueError("`allowed` and `fleet` both set the time allowed; keep one")
        times = (self.check, self.fix)
        if None in times and (self.allowed or self.fleet or times != (None, None)):
            raise ValueError("to judge the time, give both `check` and `fix`, in minutes")
        if len({instrument.name for instrument in self.instrument}) < len(self.instrument):
            raise ValueError("two instruments have the same name; give each its own")
        return self


def load_tree(path: Path | None, overrides: Mapping[str, Any] | None = None) -> TreeFile:
    """The tree in `path`, if any, with those overrides that are not None."""
    overrides = {key: value for key, value in (overrides or {}).items() if value is not None}
    if path and not path.is_file():
        raise SettingsError(f"There is no tree file {path}. Check its path.")
    try:
        given = {"name": path.stem} | read_toml(path) if path else {}
        for key in overrides.keys() & _ALTERNATIVES:
            given.pop(_ALTERNATIVES[key], None)
        return TreeFile.model_validate(given | overrides)
    except RecursionError:
        raise SettingsError(f"{path or 'The tree'} is nested too deeply. Give `depths`.") from None
    except ValidationError as error:
        # A whole tree is too long to quote.
        found = (
            p | {"input": {}} if p["loc"] == ("tree",) else p for p in map(dict, error.errors())
        )
        problems = dict.fromkeys(explain(problem, TreeFile) for problem in found)
        raise SettingsError(f"{path or 'The options'}: " + "\n  ".join(problems)) from None
