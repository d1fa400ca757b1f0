import tomllib

import pytest

from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import read_records
from tests.project import NOW

LOG = """\
asset;started_at;ended_at;Crew;Parts {€};Approved;Low;High
P-1;13.01.2025 08:00;13.01.2025 09:00;A;9,5;01.02.2025 00:30;9;10
P-2;14.01.2025 08:00;14.01.2025 09:00;007;1.200,5;31.01.2025 23:30;10;9
P-3;15.01.2025 08:00;15.01.2025 09:00; A ;;;1;2
P-4;16.01.2025 08:00;16.01.2025 09:00;;lots;02.01.2025 10:00;1;2
P-5;17.01.2025 08:00;17.01.2025 09:00;test;99999;soon;2;1
"""
PARTS = "column = 'Parts {€}'"


def read(*expectations, log=LOG):
    sections = "".join(
        f"\n[[source.expect]]\n{each.replace('; ', chr(10))}" for each in expectations
    )
    toml = f"[[source]]\npath = 'log.csv'\ndecimal = ','\nleave_out.Crew = 'test'{sections}"
    [given] = validate_settings(tomllib.loads(toml)).source
    # A run reads by the settings as they were stored.
    source = Source.model_validate_json(given.model_dump_json(exclude_unset=True))
    return read_records(
        log.encode(), "log.csv", source, "Europe/Berlin", NOW, (), failing_rows_quickly
    )


@pytest.mark.parametrize(
    ("expectation", "assets"),
    [
        ("type = 'expect_column_values_to_not_be_null'; column = 'crew'", [4]),
        ("type = 'ExpectColumnValuesToBeInSet'; column = 'Crew'; value_set = ['A', '7']", [2]),
        ("type = 'ExpectColumnValuesToBeUnique'; column = 'Crew'", [1, 3]),
        ("type = 'ExpectColumnValueLengthsToEqual'; column = 'Crew'; value = 3", [1, 3]),
        (f"type = 'ExpectColumnValuesToBeBetween'; {PARTS}; max_value = 1000", [2, 4]),
        (f"type = 'ExpectColumnValuesToNotBeNull'; {PARTS}; where = \"asset <> 'P-3'\"", []),
        (f"type = 'ExpectColumnValuesToBeBetween'; {PARTS}; max_value = 1; where = 'false'", []),
        (
            "type = 'ExpectColumnValuesToBeBetween'; column = 'Approved'; min_value = 2025-02-01",
            [2, 4],
        ),
        (
            "type = 'ExpectColumnValuesToBeBetween'; column = 'Approved'; "
            "max_value = 2025-01-31T23:00:00Z",
            [1],
        ),
        (
            "type = 'ExpectColumnPairValuesAToBeGreaterThanB'; column_A = 'High'; "
            "column_B = 'Low'; read_as = 'number'",
            [2],
        ),
    ],
)
def test_the_rows_that_break_an_expectation_are_quarantined(expectation, assets):
    result = read(f"{expectation}; action = 'quarantine'").validation
    assert result.refused["asset"].to_list() == [f"P-{each}" for each in assets]
    assert result.accepted.height == 4 - len(assets)
    assert result.expectations.row(-1)[2:5] == (len(assets), not assets, "row")


def test_a_warning_keeps_every_row_and_says_what_it_found():
    reading = read(
        f"type = 'ExpectColumnValuesToBeBetween'; {PARTS}; max_value = 1000; description = 'Cheap'",
        f"type = 'ExpectColumnValuesToBeBetween'; {PARTS}; max_value = 9999; mostly = 0.6",
        "type = 'ExpectColumnMeanToBeBetween'; column = 'Low'; max_value = 5",
        "type = 'ExpectColumnDistinctValuesToBeInSet'; column = 'Crew'; value_set = ['A']",
        "type = 'ExpectTableRowCountToBeBetween'; min_value = 4",
        "type = 'ExpectColumnValuesToNotBeNull'; column = 'Crews'",
    )
    assert reading.validation.accepted.height == 4
    assert reading.validation.expectations.tail(6).select("success", "observed").rows() == [
        (False, 2),
        (True, 1),
        (False, 5.25),
        (False, None),
        (True, 4),
        (False, None),
    ]
    unmet = reading.warnings.filter(code="expectation_not_met")
    assert unmet["row_number"].to_list() == [3, 5, None, None, None]
    dear, unreadable, mean, distinct, missing = unmet["message"]
    assert dear == 'Parts {€} "1.200,5" breaks your expectation. Cheap.'
    assert '"lots" is not a number' in unreadable
    assert "Found: 5.25" in mean
    assert "Found: ['007']" in distinct
    assert 'no column "Crews"' in missing


def test_a_row_is_quarantined_once_and_a_missing_column_stops_the_file():
    rule = "type = 'ExpectColumnValuesToNotBeNull'; action = 'quarantine'; column = "
    early_end = LOG.replace("15.01.2025 09", "15.01.2025 07")
    refused = read(f"{rule}'Approved'", f"{rule}'Crew'", f"{rule}'Crew'", log=early_end)
    assert refused.validation.refused["rule"].to_list() == [
        "ended_at_before_started_at",
        "expect_column_values_to_not_be_null (Crew)",
    ]
    with pytest.raises(InputError, match=r'log\.csv: it has no column "Crews"'):
        read(f"{rule}'Crews'")


@pytest.mark.parametrize(
    ("expectation", "advice"),
    [
        ("type = 'ExpectColumnValuesToBeUniq'; column = 'Crew'", "ExpectColumnValuesToBeUnique"),
        ("type = 'ExpectColumnValuesToBeUnique'; column = 'Crew'; acton = 'warn'", "`action`"),
        ("type = 'ExpectColumnValuesToMatchRegex'; column = 'Crew'; regex = '('", "cannot run"),
        ("type = 'ExpectColumnValuesToBeInSet'; value_set = ['A']", "column"),
        (
            "type = 'UnexpectedRowsExpectation'; unexpected_rows_query = 'FROM {batch}'",
            "cannot run",
        ),
        ("type = 'ExpectColumnValuesToBeIncreasing'; column = 'Low'", "read_as"),
        ("type = 'ExpectColumnMeanToBeBetween'; action = 'quarantine'", "names no rows"),
        ("type = 'ExpectColumnValuesToBeNull'; action = 'quarantine'; mostly = 0.9", "`mostly`"),
    ],
)
def test_a_slip_in_an_expectation_is_not_taken_for_bad_data(expectation, advice):
    with pytest.raises(SettingsError, match=advice):
        read(expectation)
