"""The steps that run the analyses: fetch what each reads, and save what it writes."""

from collections.abc import Iterable, Sequence
from functools import partial

import polars as pl

from fleetlife.flows.runner import call_part
from fleetlife.flows.workers import cluster_workers, local_workers
from fleetlife.schemas.tables.catalogue import (
    FLEET_INDICES,
    FLEET_LAW,
    FLEET_SUMMARY,
    LAW_WARNINGS,
    SUMMARY_PARTS,
)
from fleetlife.schemas.tables.questions import FLEET_DOUBT, QUESTIONS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.analyses.batches import analyse_batch, batches_of, concatenated
from fleetlife.transforms.analyses.isolation import analyse_isolating
from fleetlife.transforms.analyses.life.chosen_laws import kept_laws
from fleetlife.transforms.analyses.registry import FLEET_ANALYSES, WORKSPACE_ANALYSES
from fleetlife.transforms.frames import conform
from fleetlife.warehouse.build import Build


def analyse_fleets(build: Build, accounts: Frames, cluster: str | None, is_refresh: bool) -> None:
    """Fitting, backtesting and forecasting

    Args:
        accounts: What `keep_accounts` returned.
        cluster: The address of a Dask scheduler, or None for this machine's cores.
        is_refresh: Keep the last run's results of the analyses that a refresh leaves out.
    """
    analyses = [each for each in FLEET_ANALYSES if each.runs_on_refresh or not is_refresh]
    # `fleet_summary` is still the last run's, so it holds the parts that a refresh keeps.
    last_summary = build.warehouse.table(FLEET_SUMMARY.name)
    parts = {part: accounts.get(part, conform(last_summary, part)) for part in SUMMARY_PARTS}
    if is_refresh:
        parts[FLEET_LAW] = kept_laws(conform(last_summary, FLEET_SUMMARY), parts[FLEET_INDICES])
    batches = batches_of(parts[FLEET_INDICES])
    jobs = (
        partial(analyse_isolating, analyses, _inputs(build, analyses, parts, fleets))
        for fleets in batches
    )
    local = partial(local_workers, len(batches), build.settings.workers)
    with cluster_workers(cluster) if cluster else local() as workers:
        next_result = partial(next, workers.results(jobs))
        done = [call_part("analyse_batch", _name_of(fleets), next_result) for fleets in batches]
    written = [pair for batch in done for pair in zip(analyses, batch, strict=True)]
    _keep_law_warnings(build, written, is_refresh)
    results = concatenated(frames for _, frames in written)
    parts |= {part: results.pop(part) for part in SUMMARY_PARTS if part in results}
    is_asked = pl.col("fleet").is_in(results[QUESTIONS]["fleet"].implode())
    parts[FLEET_DOUBT] = parts[FLEET_DOUBT].with_columns(pl.col("provisional") | is_asked)
    _save(build, analyses, results, parts[FLEET_INDICES]["fleet"].to_list())
    build.save(FLEET_SUMMARY, _fleet_summary(parts))


def analyse_workspace(build: Build, accounts: Frames) -> None:
    """Assessing systems and trees, and checking for alerts"""
    for analysis in WORKSPACE_ANALYSES:
        [results] = analyse_batch([analysis], _inputs(build, [analysis], accounts))
        _save(build, [analysis], results)


def _name_of(fleets: list[str]) -> str:
    if len(fleets) > 3:
        return f"Analyse {len(fleets)} fleets, {fleets[0]} to {fleets[-1]}"
    return f"Analyse {', '.join(fleets) or 'no fleet'}"


def _inputs(
    build: Build, analyses: Sequence[Analysis], in_memory: Frames, fleets: list[str] | None = None
) -> Inputs:
    """What `analyses` read and do not write themselves, for some `fleets` or for all."""

    def fetch(selection: Selection) -> pl.DataFrame:
        table = selection.table
        if table in in_memory:
            rows = in_memory[table]
            return rows if fleets is None else rows.filter(pl.col("fleet").is_in(fleets))
        sql = f"SELECT {selection.columns} FROM {table.name} WHERE ({selection.where})"
        if fleets is not None:
            sql += f" AND fleet IN ({', '.join('?' * len(fleets)) or 'NULL'})"
        rows = build.warehouse.query(sql, fleets)
        return conform(rows, table) if selection.columns == "*" else rows

    written = {table for each in analyses for table in each.writes}
    read = {each for analysis in analyses for each in analysis.selections}
    return Inputs(
        current={each.table: fetch(each) for each in read if each.table not in written},
        previous={table: fetch(Selection(table)) for each in analyses for table in each.recalls},
        settings=build.settings.without_addresses(),
        run_id=build.run_id,
        now=build.now,
        latest_as_of=in_memory[FLEET_INDICES].select(pl.col("as_of").max()).item(),
    )


def _keep_law_warnings(
    build: Build, written: Iterable[tuple[Analysis, Frames]], is_refresh: bool
) -> None:
    """Store the warnings of the analyses that a refresh leaves out, or on a refresh repeat them."""
    warehouse = build.warehouse
    if is_refresh:
        build.add(WARNINGS, warehouse.table(f"store.{LAW_WARNINGS.name}"))
        return
    kept = concatenated(frames for analysis, frames in written if not analysis.runs_on_refresh)
    warehouse.execute(f"TRUNCATE store.{LAW_WARNINGS.name}")
    warehouse.append("store", LAW_WARNINGS, kept[WARNINGS])


def _save(
    build: Build, analyses: Sequence[Analysis], results: Frames, fleets: Sequence[str] = ()
) -> None:
    """Replace each table; in one that accumulates, only the rows of `fleets`.

    Warnings and questions are added to those of the earlier steps.
    """
    accumulating = {table for each in analyses for table in each.accumulates}
    for table, frame in results.items():
        if table in accumulating:
            build.warehouse.execute(
                f"DELETE FROM {table.name} WHERE fleet IN (SELECT unnest(?::VARCHAR[]))", [fleets]
            )
        elif table not in (WARNINGS, QUESTIONS):
            build.clear(table)
        build.add(table, frame)


def _fleet_summary(parts: Frames) -> pl.DataFrame:
    summary, *others = (parts[part] for part in SUMMARY_PARTS)
    for part in others:
        summary = summary.join(part, "fleet", "left", maintain_order="left")
    return summary
