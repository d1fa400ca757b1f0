"""Coverage of the bands on cost: `python -m benchmarks.costs [FLEETS]`."""

import sys

from tests.support.cost_study import curve_coverage, forecast_coverage


def main(fleets: int) -> None:
    """Print the coverage in each case. Costs are lognormal with the log standard deviation σ."""
    seeds = range(10_000, 10_000 + fleets)
    for sigma in (0.5, 1.5):
        for rate, days in ((24, 30), (24, 365), (400, 30), (400, 365)):
            held = forecast_coverage(seeds, rate, sigma, days)
            print(f"forecast, σ {sigma}, {rate} failures a year, {days} days: {held:.0%} of 80%")
        for size in (10, 60):
            print(
                f"curve, σ {sigma}, {size} assets: {curve_coverage(seeds, size, sigma):.0%} of 90%"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
