from collections import Counter

from fleetlife.flows.steps.analyses import WORKSPACE_ANALYSES
from fleetlife.schemas.tables import fleet_state
from fleetlife.schemas.tables.catalogue import RESULTS, SUMMARY_PARTS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.registry import CLOSING_ANALYSES, FLEET_ANALYSES

ANALYSES = (*FLEET_ANALYSES, *CLOSING_ANALYSES, *WORKSPACE_ANALYSES)


def test_each_table_has_one_writer_and_a_place_in_the_warehouse():
    writers = Counter(table for each in ANALYSES for table in each.writes if table is not WARNINGS)
    assert set(writers.values()) == {1}
    assert set(writers) <= {*RESULTS, *SUMMARY_PARTS, *fleet_state.TABLES}


def test_no_analysis_reads_what_a_later_one_writes():
    for position, analysis in enumerate(ANALYSES):
        still_to_come = {table for later in ANALYSES[position:] for table in later.writes}
        assert not still_to_come & {each.table for each in analysis.selections}
