import io
from datetime import datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from tests.transforms.extract.packing import read


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([4012.0, 1.5, float("nan"), 1e17], ["4012", "1.5", None, "100000000000000000"]),
        ([datetime(2024, 7, 1, 8, tzinfo=ZoneInfo("Europe/Kyiv"))], ["2024-07-01 08:00:00+03:00"]),
        ([time(8, 30)], ["08:30:00"]),
        ([Decimal("12.50"), Decimal("4012.00")], ["12.50", "4012"]),
        (pl.Series(["P1"], dtype=pl.Categorical), ["P1"]),
        ([b"P1"], ["P1"]),
        ([b"\xff\x01"], ["ff01"]),
        ([[1, 2], None], ["[1,2]", None]),
    ],
)
def test_typed_columns_become_text(values, expected):
    file = io.BytesIO()
    pl.DataFrame({"b": values}).select(pl.col("b").alias("top"), a=pl.struct("b")).write_parquet(
        file
    )
    assert read(file.getvalue()).cells.to_dict(as_series=False) == {
        "top": expected,
        "a.b": expected,
    }
