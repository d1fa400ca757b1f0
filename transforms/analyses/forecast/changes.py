"""What a scenario changes, in words: the parts that it touches, and the ages that it reaches."""

from collections.abc import Iterator

from fleetlife.analytics.forecast.fleet import Scenario
from fleetlife.schemas.wording import counted, in_quotes, rough, unit
from fleetlife.transforms.analyses.forecast.resources import FleetResources


def scenario_notes(own: FleetResources, scenario: Scenario, is_queued: bool) -> Iterator[str]:
    """Sentences on a scenario that has been `resolved`."""
    fleet, simulator = own.fleet, own.fleet.simulator
    if is_queued or scenario.replacement:
        yield (
            "Both sides use the fleet model alone, so the base case may differ from the nightly "
            "forecast."
        )
    if scenario.crews:
        yield f"It has {counted(scenario.crews, 'crew')} in place of {own.facts.crews}."
    for name, count in scenario.spares:
        held = next(each.held for each in own.operations.shop.stores if each.name == name)
        size = own.facts.part_named(name).per_job
        yield f'It holds a stock of up to {count * size:,} of "{name}" in place of {held * size:,}.'
    # By source, the oldest age that its parts could reach.
    oldest: dict[int, float] = {}
    if (policy := scenario.replacement) and simulator.sources:
        oldest = dict.fromkeys(simulator.replaced, policy.age)
        modes = [simulator.sources[number].mode or "the other failures" for number in oldest]
        yield (
            f"It renews {in_quotes(modes) if simulator.sources[1:] else 'each asset'} at that age, "
            "in place of the present planned renewals. Replacement time counts as downtime."
        )
    every = dict(scenario.every)
    for number, (part, _) in enumerate(own.operations.parts_under(scenario) if every else ()):
        if (mode := simulator.sources[number].mode or "") in every:
            now = own.operations.rounds.get(number)
            instead = f" in place of every {now.every:,.0f}" if now else ""
            yield f'It renews "{mode}" every {every[mode]:,.0f} days{instead}.'
            if part.model.shape is None:
                yield f'The log cannot tell how "{mode}" fails with age, so its failures stay.'
            elif part.cycles is not None:
                oldest[number] = part.cycles[1].max()
    for number, age in oldest.items():
        source = simulator.sources[number]
        if age > (seen := source.part.ages_observed[1]):
            subject = f'The part "{source.mode}"' if source.mode else "Assets"
            yield (
                f"{subject} could reach {rough(age)} {unit(fleet.indices['life_unit'])}, beyond "
                f"the oldest age observed, {rough(seen)}, so the scenario extrapolates."
            )
    if is_queued and scenario.repair_factor != 1:
        yield "The repair factor scales the work, and not the waiting."
    if is_queued and own.prices:
        yield "The cost is that of the jobs. It leaves out crews, stock and the price of downtime."
