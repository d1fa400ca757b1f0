"""Simulated logs of fleets that no estimator expects, under random settings.

A run on one must publish, with no numerical warning, and no figure that is absurd.
"""

import numpy as np

_START = np.datetime64("2022-01-01T00:00")
_FLEETS = 8
_SETTINGS = (
    'window = "fleet"',
    'timezone = "America/New_York"',
    'merge_gap = "2d"',
    'retire_after = "90d"',
    'stuck_after = "20d"',
    "downtime_cost_per_hour = 80",
    "confidence = 0.99",
    "keep_silence = true",
)
_FLEET_SETTINGS = (
    'window = "asset"',
    "repairable = false",
    'clock = "age"',
    'planned_renews = "asset"',
    "size = 70",
    "assets_needed = 1",
    "availability_target = 0.95",
    'service_hours = "Mon-Fri 06:00-22:00"',
    'life_unit = "km"\nusage_per_hour = 40',
    "stock = { m0 = 2 }",
    "replacement = { planned_cost = 1, failure_cost = 10 }",
    'change = [{ name = "Fix", at = 2022-02-01 }]',
)
# Counts, in tables of forecasts and rankings, that no fleet here can come near.
_ABSURD = """
    SELECT 'forecasts', fleet FROM forecasts WHERE metric = 'failures' AND mean > 1e8
    UNION SELECT 'bad_actors', fleet FROM bad_actors WHERE expected_failures > 1e6
    UNION SELECT 'comparisons', fleet FROM comparisons WHERE rate_ratio > 1e6
"""


def absurdities(project, seed: int) -> list[tuple[str, str]]:
    """Run one odd log in a `Project`, and give the tables and fleets whose figures are absurd."""
    project.run(*write_odd_log(project, np.random.default_rng(seed)))
    return project.rows(_ABSURD)


def write_odd_log(project, rng: np.random.Generator) -> list:
    """Write the settings, a log and perhaps a register. Gives the files to load."""

    def either(*choices):
        return choices[rng.integers(len(choices))]

    def some(settings):
        return [each for each in settings if rng.random() < 0.15]

    resolution, modes, planned = either("m", "m", "D"), either(1, 3), either(0, 0, 0.3, 0.9)

    def written(hours):
        instant = _START + np.timedelta64(int(hours * 60), "m")
        return str(instant.astype(f"datetime64[{resolution}]"))

    settings = [*some(_SETTINGS), "forecast = { replicates = 100 }"]
    rows, register = [], ["fleet,asset,in_service_at,make"]
    for fleet in (f"F{number}" for number in range(_FLEETS)):
        length, scatter = either(0, 0.1, 4, 100, 2000), either(0, 1, 2.5)
        left_open, records = either(0, 0, 0.05, 0.8), len(rows)
        for number, hours in enumerate(_failure_hours(rng, either)):
            asset = f"{fleet},{fleet}-{number}"
            register.append(f"{asset},{either('2022-01-01', '2015-03-01', '')},{either(*'XY')}")
            for hour in hours:
                end = hour + min(length * np.exp(scatter * rng.normal()), 9000)
                cells = {
                    "fleet,asset": asset,
                    "started_at": written(hour),
                    "ended_at": "" if rng.random() < left_open else written(end),
                    "mode": f"m{rng.integers(modes)}",
                    "cost": either("0", "", "100", f"{rng.exponential(500):.0f}"),
                    "kind": "planned" if rng.random() < planned else "corrective",
                }
                rows.append(cells)
        if len(rows) > records:
            settings += [f"[fleet.{fleet}]", *some(_FLEET_SETTINGS)]
    columns = ["fleet,asset", "started_at"]
    columns += [name for name in ("ended_at", "mode", "cost", "kind") if rng.random() < 0.7]
    lines = [",".join(columns), *(",".join(row[name] for name in columns) for row in rows)]
    project.configure("\n".join(settings))
    files = [project.write("log.csv", "\n".join(lines))]
    return files + [project.write("assets.csv", "\n".join(register))] * either(0, 1)


def _failure_hours(rng, either) -> list[np.ndarray]:
    """By asset of one fleet, the hours at which it fails."""
    span, mean = 24 * either(5, 60, 400, 700), either(0.2, 1, 4, 15)
    storms = rng.uniform(0, span, either(1, 3, 12))
    pattern = either(
        lambda count, _: rng.uniform(0, span, count),
        lambda count, _: storms[rng.random(len(storms)) < 0.7],
        lambda count, _: rng.uniform(0, span) + rng.exponential(20, count).cumsum(),
        lambda count, _: np.arange(1, mean + 1) * span / (mean + 1),
        lambda count, _: span * rng.random(count) ** 5,
        lambda count, _: span * rng.random(count) ** 0.15,
        lambda count, _: np.repeat(storms[:1], count),
        lambda _, asset: rng.uniform(0, span, int(asset == 0)),
        lambda _, asset: rng.uniform(0, span, 60 if asset == 0 else rng.poisson(0.3)),
    )
    return [pattern(rng.poisson(mean), asset) for asset in range(either(1, 1, 2, 5, 20, 60))]
