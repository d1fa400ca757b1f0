"""The tables of the trees that the settings list. No tree file can stop the run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.tables.diagnosis import DIAGNOSES, DIAGNOSIS_CURVES
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.trees import load_tree
from fleetlife.transforms.analyses.systems.diagnosis import Row, judge_tree
from fleetlife.transforms.frames import schema_of, warnings_frame


@dataclass(frozen=True)
class TreeTables:
    """A frame for each table of the same name."""

    diagnoses: pl.DataFrame
    diagnosis_curves: pl.DataFrame
    warnings: pl.DataFrame


def assess_trees(
    files: Sequence[str], folder: Path, fleets: Sequence[Mapping[str, Any]]
) -> TreeTables:
    """Assess the tree `files` in `folder`; `fleets` are rows of `fleet_summary`.

    A file that cannot be assessed gets a row and a warning that say why.
    """
    summaries: list[Row] = []
    curves: list[Row] = []
    warnings: list[RunWarning] = []
    for file in dict.fromkeys(files):
        try:
            found = judge_tree(load_tree(folder / file), fleets, file)
        except FleetlifeError as error:
            reason = str(error)
            summaries.append(
                {"tree": Path(file).stem, "file": file, "status": "refused", "reason": reason}
            )
            warnings.append(
                RunWarning("tree_refused", f"A tree was not judged. {reason}", file=file)
            )
            continue
        summaries.append(found.summary)
        curves += found.curve
        fleet = found.summary["fleet"]
        warnings += [RunWarning(code, text, fleet, file) for code, text in found.warnings.items()]
    return TreeTables(
        pl.DataFrame(summaries, schema=schema_of(DIAGNOSES)),
        pl.DataFrame(curves, schema=schema_of(DIAGNOSIS_CURVES)),
        warnings_frame(warnings),
    )
