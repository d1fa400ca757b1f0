from itertools import combinations

import pytest

from fleetlife.schemas.languages import (
    KINDS,
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    STATE_WORDS,
    cell_words,
    header_words,
    languages,
    simplify,
    unit_words,
)
from fleetlife.schemas.units import unit_in_header


def test_no_word_means_two_opposed_things():
    groups = [
        *(v.values() for v in (KINDS, STATE_WORDS, LIFE_STATUSES, RECURRENCE_STATUSES)),
        map(unit_words, languages()["en"]["units"]),
        map(cell_words, ("yes", "no")),
        map(cell_words, ("down", "up", "planned_state")),
        map(cell_words, ("planned_file", "failure_file")),
        # 故障時間 is a start in Chinese and a duration in Japanese; the values tell those apart.
        map(header_words, ("started_at", "ended_at", "asset", "labour", "cost")),
        map(header_words, ("duration", "ended_at", "asset", "labour", "cost")),
        map(header_words, ("planned_flag", "corrective_flag")),
        map(header_words, ("reported", "intended", "actual")),
        map(header_words, ("installed_at", "removed_at")),
        map(header_words, ("in_service_at", "retired_at")),
        map(header_words, ("year", "month", "day")),
    ]
    assert {word for group in groups for a, b in combinations(group, 2) for word in a & b} == set()


def test_every_key_is_an_english_key():
    for language in languages().values():
        for table, lists in language.items():
            assert set(lists) <= set(languages()["en"][table])


def test_simplify_drops_only_what_varies():
    assert simplify("ＳＴÖRUNGS-Größe") == "storungsgrosse"
    assert simplify("Przegląd łożysk") == "przegladlozysk"
    assert [simplify(word) for word in ("Її", "Простій", "ｶﾞｽ", "고장", "-1")] == [
        *("її", "простій", "ガス", "고장", "-1")
    ]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Dauer (Minuten)", "minutes"),
        ("Ausfallminuten", "minutes"),
        ("Час простою, хв", "minutes"),
        ("Простій (год)", "hours"),
        ("Простой, час", "hours"),
        ("Простой (сутки)", "days"),
        ("Durée d'arrêt (j)", "days"),
        ("停机时间（分钟）", "minutes"),
        ("停止時間(分)", "minutes"),
        ("정지시간_분", "minutes"),
        ("DowntimeHrs", "hours"),
        ("Простой (миллисекунды)", "milliseconds"),
        ("Durée d'arrêt", None),
        ("Час простою", None),
        ("Год выпуска", None),
        ("停止時間", None),
        ("Asset Tag", None),
    ],
)
def test_the_unit_in_a_header(header, unit):
    assert unit_in_header(header) == unit
