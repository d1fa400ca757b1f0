"""Give the last run's suites and results to Great Expectations, for its JSON and its Data Docs."""

import json
import re
import shutil
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, count
from pathlib import Path
from typing import Any

from fleetlife.flows.sources.plan import source_of
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.expectations import batch_suite, by_rule_name, row_suite
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.ledger import LOOKUP, Load
from fleetlife.transforms.normalize.expectations import own_expectation, start_importing
from fleetlife.warehouse.loads import read_loads
from fleetlife.warehouse.workspace import Workspace

_NOTES = {
    "own": "Your own expectations, on the columns of the file.",
    "records": "The rules of the record shape. They see each field as a number: an instant as "
    "microseconds since 1970, and a text as its length.",
    "source": "Checks on the source as a whole.",
}
_UNESCAPED = ("column", "column_A", "column_B", "description", "notes")
_NO_TAGS = str.maketrans("<>", "＜＞")
# In characters. The pages lie deep, and Windows allows 260 for a whole path.
_LONGEST_SUITE_NAME, _LONGEST_PAGE_NAME = 80, 36
_RESULTS = """
    SELECT source, file, rule, bool_and(success), sum(observed) FROM expectations GROUP BY ALL
"""
_LAST_RUN = "SELECT run_id, started_at, timezone FROM runs ORDER BY run_id DESC LIMIT 1"


@dataclass(frozen=True)
class _Check:
    expectation: Any
    counts_rows: bool

    @property
    def as_shown(self) -> Any:
        """Its configuration for the pages, where the library leaves these texts unescaped."""
        texts = {key: getattr(self.expectation, key, None) for key in _UNESCAPED}
        plain = {key: text.translate(_NO_TAGS) for key, text in texts.items() if type(text) is str}
        return self.expectation.copy(update=plain).configuration


# By source and kind of suite, the checks by rule name.
Suites = dict[tuple[str, str], dict[str, _Check]]


def export_expectations(workspace: Workspace) -> tuple[Path, Path]:
    """Write the workspace's `expectations` folder anew. Returns its suites and its index."""
    with workspace.read() as warehouse:
        run_id, started_at, zone = warehouse.rows(_LAST_RUN)[0]
        loads = [x for x in read_loads(warehouse) if x.status == "current" and x.shape != LOOKUP]
        results: dict[tuple[str, str | None], dict[str, Any]] = defaultdict(dict)
        for source, file, rule, *verdict in warehouse.rows(_RESULTS):
            results[source, file][rule] = verdict
    gx, _ = start_importing().result()
    suites = _suites(gx, loads, zone, started_at)
    folder = workspace.root.resolve() / "expectations"
    try:
        for part in ("suites", "data-docs"):
            shutil.rmtree(folder / part, ignore_errors=True)
            (folder / part).mkdir(parents=True, exist_ok=True)
        context, files, pages = _context(gx, folder / "data-docs"), set[str](), set[str]()
        run = gx.RunIdentifier(f"run-{run_id}", started_at.replace(tzinfo=UTC))
        for (source, kind), checks in suites.items():
            name = _file_name(f"{source}-{kind}", _LONGEST_SUITE_NAME, files)
            exact = [check.expectation.configuration for check in checks.values()]
            suite = gx.ExpectationSuite(name, exact, notes=_NOTES[kind])
            text = json.dumps(suite.to_json_dict(), indent=2, ensure_ascii=False)
            (folder / "suites" / f"{name}.json").write_text(text, encoding="utf-8")
            shown = [check.as_shown for check in checks.values()]
            page = _file_name(name, _LONGEST_PAGE_NAME, pages)
            context.suites.add(gx.ExpectationSuite(page, shown, notes=_NOTES[kind]))
            batches = set[str]()
            for (its_source, file), found in results.items():
                if its_source == source and found.keys() & checks.keys():
                    batch = _file_name(file or source, _LONGEST_SUITE_NAME, batches)
                    _add_result(context, (page, run, str(len(batches))), batch, checks, found)
        context.build_data_docs()
    except OSError as error:
        raise WorkspaceError(f"Cannot write {folder}: {error.strerror}.") from None
    return folder / "suites", folder / "data-docs" / "index.html"


def _suites(gx: Any, loads: list[Load], zone: str, now: datetime) -> Suites:
    """Each source's rules. Where its files have different fields, those of any of them."""
    suites: Suites = defaultdict(dict)
    for load in loads:
        source = source_of(load)
        generated = {
            "records": row_suite(SHAPES[load.shape], json.loads(load.mapping), now),
            "source": batch_suite(),
        }
        for kind, rules in generated.items():
            for rule in rules:
                made = getattr(gx.expectations, rule.expectation)(
                    **rule.arguments, meta={"rule": rule.name}
                )
                suites[load.source, kind][rule.name] = _Check(made, kind == "records")
        for name, expect in by_rule_name(source.expect).items():
            made = own_expectation(expect, source.timezone or zone)
            settings = expect.model_dump(include={"action", "where"}, exclude_none=True)
            made.meta = {**(made.meta or {}), **settings, "rule": name, "read_as": expect.cell_type}
            rows = f"Only rows where {expect.where}. " if expect.where else ""
            made.notes = made.notes or f"{rows}Action: {expect.action}."
            suites[load.source, "own"][name] = _Check(made, expect.names_rows)
    return suites


def _context(gx: Any, site: Path) -> Any:
    """A project that lives in memory, and writes only its site."""
    from great_expectations.data_context.types import base

    backend = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(site)}
    builder = {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "store_backend": backend,
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        data_docs_sites={"fleetlife": builder},
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _add_result(
    context: Any,
    place: tuple[str, Any, str],
    batch: str,
    checks: dict[str, _Check],
    found: dict[str, Any],
) -> None:
    """Store what the run found, so that the pages show its verdicts without judging again.

    `place` is the page's path: its suite, its run and a number. The name of the `batch` might be
    too long, or one that Windows reserves, such as AUX.
    """
    from great_expectations import __version__, core
    from great_expectations.data_context.types import resource_identifiers as keys

    suite, run, number = place
    results = [
        core.ExpectationValidationResult(
            success=found[rule][0],
            expectation_config=check.as_shown,
            result={"observed_value": _observed(found[rule][1], check)},
        )
        for rule, check in checks.items()
        if rule in found
    ]
    held = sum(each.success for each in results)
    statistics = {
        "evaluated_expectations": len(results),
        "successful_expectations": held,
        "unsuccessful_expectations": len(results) - held,
        "success_percent": 100 * held / len(results),
    }
    meta = {
        "great_expectations_version": __version__,
        "expectation_suite_name": suite,
        "run_id": run,
        "active_batch_definition": {"data_asset_name": batch},
        "batch_spec": {"data_asset_name": batch},
    }
    context.validation_results_store.set(
        keys.ValidationResultIdentifier(keys.ExpectationSuiteIdentifier(suite), run, number),
        core.ExpectationSuiteValidationResult(
            held == len(results), results, suite, statistics=statistics, meta=meta
        ),
    )


def _observed(value: float | None, check: _Check) -> float | str | None:
    return f"{value:,.0f} unexpected" if check.counts_rows and value is not None else value


def _file_name(text: str, longest: int, taken: set[str]) -> str:
    """A name that is safe in a path and in a page, and not yet taken."""
    stem = re.sub(r"\W+", "-", text).strip("-")[-longest:].lower() or "unnamed"
    name = next(x for x in chain([stem], (f"{stem}-{n}" for n in count(2))) if x not in taken)
    taken.add(name)
    return name
