"""Models as rows of `fleet_models`, and back."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import polars as pl
from pydantic import TypeAdapter, ValidationError

from fleetlife.analytics.intensity.model import Estimate, IntensityModel
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.transforms.analyses.model.groups import Grouping
from fleetlife.transforms.frames import conform, schema_of


@dataclass(frozen=True)
class StoredModel:
    """A model, with what gives its numbers their meaning: its groups, day 0 and unit."""

    model: IntensityModel
    groupings: dict[str, Grouping]
    since: datetime | None
    life_unit: str

    def suits(self, indices: dict[str, Any]) -> bool:
        """Whether the fleet's days and life are still counted as they were for the fit."""
        return (self.since, self.life_unit) == (indices["since"], indices["life_unit"])


StoredModels = dict[tuple[str, str | None], StoredModel]
_READER = TypeAdapter(StoredModel)


def model_rows(models: StoredModels) -> pl.DataFrame:
    """The table `fleet_models`."""
    rows = [
        {"fleet": fleet, "mode": mode, **_readable(stored.model), "parameters": _as_json(stored)}
        for (fleet, mode), stored in models.items()
    ]
    return conform(pl.DataFrame(rows, schema_of(FLEET_MODELS)), FLEET_MODELS)


def stored_models(rows: pl.DataFrame) -> StoredModels:
    """The models of `fleet_models`. One in another release's layout is left out, to be refitted."""
    models = {}
    for fleet, mode, text in rows.select("fleet", "mode", "parameters").iter_rows():
        try:
            models[fleet, mode] = _READER.validate_python(json.loads(text))
        except ValidationError:
            continue
    return models


def _as_json(stored: StoredModel) -> str:
    def plain(value: Any) -> Any:
        return value.isoformat() if isinstance(value, datetime) else value.tolist()

    return json.dumps(asdict(stored), default=plain)


def _readable(model: IntensityModel) -> dict[str, Any]:
    clock, calendar, rival = model.clock, model.calendar, model.rival
    return {
        "failures": int(model.failures),
        "clock": clock.name,
        "planned_renews": clock.planned_renews,
        "age_kept": clock.age_kept if clock.name == "virtual" else None,
        **_bounded("shape", model.shape),
        **_bounded("scale", model.scale),
        **_bounded("frailty_variance", model.frailty_variance),
        "differs_by": ", ".join(model.groups) or None,
        "steps": len(calendar.steps),
        "yearly_drift": calendar.drift and calendar.drift.value,
        "seasonal": calendar.season is not None,
        "shocks": len(calendar.shocks),
        "repeat_share": model.repeats and model.repeats.share.value,
        "rival_clock": rival and rival.name,
        "rival_planned_renews": rival and rival.planned_renews,
        "loglik": model.loglik,
        "misfit": model.misfit,
        "misfit_p": model.misfit_p,
        "is_adequate": bool(model.is_adequate),
    }


def _bounded(name: str, estimate: Estimate | None) -> dict[str, float]:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), estimate or (), strict=False))
