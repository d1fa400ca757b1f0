"""Warnings, grouped by code under a headline that needs no manual."""

from collections.abc import Iterable
from dataclasses import dataclass

from fleetlife.reports.phrases import Row
from fleetlife.schemas import wording

# These can make a headline figure wrong, and someone can mend them, so the first screen has them.
_TO_CHECK = {
    "analysis_failed": "An analysis failed for some fleets, so their figures are incomplete",
    "figures_contradict": "Some figures contradicted each other, and are withheld",
    "dates_only": "Dates with no time cannot show how long repairs take",
    "dominant_downtime": "A few very long records make up most of the downtime. If they are stuck "
    "alarms or forgotten tickets, availability is better than shown",
    "silent_start": "Some assets are long silent at the start. If they were not yet in service "
    "or not logged, MTBF and availability are overstated",
    "silent_end": "Some assets are long silent at the end. If they had left service or were "
    "not logged, MTBF and availability are overstated",
    "break_in_log": "The log has no records for a long time. If some are missing, MTBF and "
    "availability are overstated",
    "records_dwindle": "The log ends with very few records. If some are missing, MTBF and "
    "availability are overstated",
    "cancelled_records": "Rows that look cancelled count like any other",
    "intended_date": "A date says when work was planned, not when it happened",
    "size_too_small": "The log has more assets than the fleet’s stated size",
    "as_of_in_future": "The settings end observation in the future",
    "unknown_fleet_section": "The settings name a fleet that the log does not have",
    "unit_assumed": "A unit of time was not given, and had to be assumed",
    "correction_unmatched": "A correction matches no record",
    "meter_not_used": "Meter readings could not be used",
}
_ASSUMPTIONS = {
    "ids_folded": "Ids that differ only in case or spacing are one asset",
    "orders_joined": "A work order’s rows and child orders are one failure",
    "rows_classified": "A column or a file’s name decides which rows are failures",
    "assets_from_log_only": "Assets that never failed are not counted",
    "clock_change": "Some times fall in a change of the clocks",
    "costed_share_drifts": "The share of orders with a cost changes from year to year",
    "costs_outside_window": "Some costs fall outside the time observed",
    "credits": "Some orders have a negative cost, taken as a credit",
    "default_duration": "One duration fills most rows, and may be a default",
    "next_day": "Some long stops are taken to end on the next day",
    "duration_disagrees": "Some durations disagree with their start and end",
    "encoding_guessed": "A file’s encoding was guessed",
    "error_cells": "A spreadsheet has cells with errors",
    "expectation_not_met": "Some of your own expectations are not met",
    "failure_trend": "The renewal curves do not hold",
    "few_costs": "Many orders have no cost",
    "future_end": "Some records end in the future",
    "header_guessed": "A file’s header row was guessed",
    "id_in_several_fleets": "The same asset id appears in several fleets",
    "interval_exposure": "Some failures are known only to lie between two ages",
    "lookup_unmatched": "Some values are missing from a lookup file",
    "meter_estimated": "Some use is estimated, for want of meter readings",
    "figure_extrapolated": "B10, the median or P(τ) rests on ages not seen",
    "mttf_extrapolated": "MTTF lies largely outside the ages seen",
    "no_law_fits": "No life law fits well, so figures that rest on one are rough",
    "not_in_register": "Some assets are missing from the register",
    "open_tickets": "Records with no end are taken to be still open",
    "outside_service": "Some records fall outside their asset’s time in service",
    "planned_without_end": "Some planned work has no end",
    "retired_when_silent": "Assets that went silent are taken to be retired",
    "rows_skipped": "Totals and repeated headers were skipped",
    "stray_quote": "A file has a stray quotation mark",
    "survival_curve_ends_early": "P(t) ends early, because few young units were seen",
    "transfers": "Some assets served in another fleet first",
    "uncertain_mttr": "A few long repairs set MTTR, so its bounds and availability’s are rough",
    "unknown_ages": "Some assets were of unknown age when first seen",
    "unknown_durations": "Some failures have no known duration",
    "unknown_kind": "Some kinds of work were not recognized",
    "unpaired_up": "Some returns to service follow no recorded failure",
    "unused_column": "Some columns are not used",
}


@dataclass(frozen=True)
class WarningGroup:
    """The warnings of one code."""

    code: str
    warnings: list[Row]

    @property
    def needs_check(self) -> bool:
        """Whether these warnings can make a headline figure wrong, and can be mended."""
        return self.code in _TO_CHECK

    @property
    def impact(self) -> float:
        """The greatest impact of these warnings; 0 if none has one."""
        return max(row.get("impact") or 0.0 for row in self.warnings)

    def among(self, fleets: Iterable[str]) -> list[str]:
        """Those of `fleets` that these warnings name, in their order."""
        names = {row["fleet"] for row in self.warnings}
        return [fleet for fleet in fleets if fleet in names]


def headline(code: str) -> str:
    """A warning code's plain heading, or the code in words if it has none."""
    return _TO_CHECK.get(code) or _ASSUMPTIONS.get(code) or wording.words(code)


def group_warnings(warnings: list[Row]) -> list[WarningGroup]:
    """Group rows of `warnings` by code. Those that need a check come first, then by impact."""
    groups: dict[str, WarningGroup] = {}
    for row in warnings:
        groups.setdefault(row["code"], WarningGroup(row["code"], [])).warnings.append(row)
    return sorted(
        groups.values(), key=lambda group: (not group.needs_check, -group.impact, group.code)
    )
