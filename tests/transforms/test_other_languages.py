from datetime import date, datetime

import polars as pl
import pytest
from babel.dates import format_date

from fleetlife.schemas.languages import languages
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.transforms.extract.encodings import decode
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.instants import read_instants
from fleetlife.transforms.normalize.values import meanings_of, read_numbers


def read(texts):
    source = Source.model_construct()
    rows = pl.Series(range(len(texts)))
    frame = pl.DataFrame({"t": texts})
    found = read_instants(frame, rows, source, "UTC", ".", date(2026, 1, 1), Conventions())
    return dict(zip(texts, found["t"].utc, strict=True))


def test_every_month_in_every_language():
    written = {
        format_date(datetime(2025, month, 14), form, language): datetime(2025, month, 14)
        for language in languages()
        for month in range(1, 13)
        for form in ("full", "long", "medium")
    }
    assert read(list(written)) == written


def test_times_of_day():
    texts = [
        "2025年1月14日 15時30分",
        "2025年1月14日(火) 午後3時30分00秒",
        "2025/1/14 下午3:30",
        "2025. 1. 14. 오후 3:30",
        "2025년 1월 14일 15시 30분",
        "２０２５／０１／１４　１５：３０",
        "14 janv. 2025 à 15 h 30",
        "14/01/2025 15h30",
        "Di., 14.01.2025 um 15:30 Uhr",
        "14 січня 2025 р. о 15:30",
        "14 de enero de 2025 a las 15:30",
    ]
    assert read(texts) == dict.fromkeys(texts, datetime(2025, 1, 14, 15, 30))


def test_other_words_make_no_date():
    assert set(read(["14 jui 2025", "pump 14.01.2025", "14 bolts 2025"]).values()) == {None}


def test_full_width_digits_and_local_currencies():
    text = pl.Series(["１２．５", "1,200円", "₩300", "40 zł", "15 грн.", "5²"])
    assert read_numbers(text, ".").to_list() == [12.5, 1200, 300, 40, 15, None]


def test_listed_codes_that_differ_by_an_accent_stay_apart():
    source = Source.model_validate({"path": "a.csv", "corrective": ["Ö"], "planned": ["O"]})
    listed = {"corrective": source.corrective, "planned": source.planned}
    assert meanings_of(pl.Series(["ö", "o"]), {}, listed).to_list() == ["corrective", "planned"]


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("gbk", "设备"),
        ("gbk", "轴承温度过高,皮带断裂"),
        ("big5", "設備"),
        ("big5", "軸承溫度過高,皮帶斷裂"),
        ("shift_jis", "設備"),
        ("shift_jis", "ベアリングの温度が高い"),
        ("shift_jis", "コンプレッサー"),
        ("euc_kr", "설비"),
        ("euc_kr", "베어링 온도 높음,벨트 끊어짐"),
        ("cp1251", "Початок"),
        ("cp1251", "ПЕРЕГРЕВ ВАЛА"),
        ("cp1251", "підшипник №2"),
        ("cp1250", "Urządzenie"),
        ("cp1250", "wymiana łożyska"),
        ("cp1252", "Störung"),
        ("cp1252", "cœur,fenêtre,niño,5 m³/h"),
        ("cp1252", "ÄNDERUNG,ÅRHUS,ÂME,ÁREA,ÆBLE,ÃO"),
    ],
)
def test_a_few_words_show_the_encoding(encoding, text):
    content = f"id,{text}\n1,2\n"
    assert decode(content.encode(encoding), FileOptions(path="a.csv")).utf8.decode() == content
