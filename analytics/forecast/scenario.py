"""A change to a fleet, to be forecast beside the fleet as it is."""

from dataclasses import dataclass, fields, replace

import numpy as np

from fleetlife.analytics.arrays import Indices
from fleetlife.analytics.forecast.fleet import AgeReplacement, AssetStates


@dataclass(frozen=True)
class Scenario:
    """Factors on repair times and usage, a new number of assets, and a replacement policy."""

    repair_factor: float = 1.0
    usage_factor: float = 1.0
    size: int | None = None
    replacement: AgeReplacement | None = None

    def members(self, assets: AssetStates) -> Indices:
        """The present asset that each of the scenario's is, or copies: an even cross-section."""
        present = int(assets.present.sum())
        if self.size in (None, present):
            return np.arange(len(assets))
        ranked = np.lexsort((assets.age, assets.life_per_up_hour, assets.down, ~assets.present))
        chosen = ranked[((np.arange(self.size) + 0.5) * present / self.size).astype(np.intp)]
        return np.append(chosen, np.flatnonzero(~assets.present))

    def assets(self, present: AssetStates) -> AssetStates:
        """The scenario's assets. One that is added copies a present asset, but starts up."""
        members = self.members(present)
        chosen = AssetStates(*(getattr(present, f.name)[members] for f in fields(present)))
        added = np.diff(members, prepend=-1) == 0
        return replace(
            chosen,
            age=np.where(added & chosen.down, 0.0, chosen.age),
            age_known=chosen.age_known | (added & chosen.down),
            down=chosen.down & ~added,
            retires_in_hours=np.where(added, np.inf, chosen.retires_in_hours),
            life_per_up_hour=chosen.life_per_up_hour * self.usage_factor,
            serial=np.where(added, len(present) + added.cumsum(), chosen.serial),
        )

    def intensity_factor(self, assets: int, availability: float) -> float:
        """The factor on the Poisson failure rate of a fleet of `assets` at this `availability`.

        Failures come with uptime, which they in turn reduce. So each asset's rate is divided by A ÷
        usage factor + (1 − A) × repair factor.
        """
        cycle = availability / self.usage_factor + (1 - availability) * self.repair_factor
        return (self.size or assets) / assets / cycle


BASE_CASE = Scenario()
