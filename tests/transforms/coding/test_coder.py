import numpy as np
import polars as pl
import pytest

from fleetlife.analytics.forecast.costs import share_out
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables.codes import VOCABULARY
from fleetlife.transforms.coding.classifier import learn
from fleetlife.transforms.coding.coder import Coder
from fleetlife.transforms.coding.dictionary import NO_ENTRIES, as_csv, read_dictionary
from fleetlife.transforms.coding.mining import mine
from fleetlife.transforms.frames import empty
from tests.support import excavator_codes

HEADER = "phrase,field,value,system\n"


def coded(text, log, dictionary=""):
    """The component, position, action and symptom of a text, given ten orders of each in `log`."""
    entries = read_dictionary((HEADER + dictionary).encode(), "d.csv") if dictionary else NO_ENTRIES
    vocabulary = mine(pl.DataFrame({"text": log, "orders": 10}), {})
    codes = Coder(entries, vocabulary).code(pl.Series([text]))
    return codes["component", "position", "action", "symptom"].row(0)


KILN = [
    *("replace kiln", "kiln burner leaking", "change kiln burner", "burner nozzle blocked"),
    *("replace fan bearing", "fan brg noisy", "bolt loose", "kiln bolt loose", "fan bolt loose"),
]


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("C/O L/H rear fan brg", ("fan bearing", "left rear", "replace", None)),
        ("FAN BAERINGS worn, replaced", ("fan bearing", None, "replace", "worn")),
        ("leak at kiln, changed out burner nozzle", ("burner nozzle", None, "replace", "leak")),
        ("check and tighten kiln burner #4711", ("kiln burner", None, "adjust", None)),
        # Only a piece of it was replaced.
        ("replace kiln thermocouple", ("kiln", None, "repair", None)),
        ("not working", (None, None, None, "not working")),
        ("???", (None, None, None, None)),
    ],
)
def test_a_text_gets_its_subject_position_action_and_symptom(text, codes):
    assert coded(text, KILN) == codes


@pytest.mark.parametrize(
    ("text", "component"),
    [
        ("Cambio de rodamiento izquierdo", "rodamiento"),
        ("Troca do mancal esquerdo", "mancal"),
        ("Lager links getauscht", "lager"),
        ("Remplacement du roulement gauche", "roulement"),
        ("Sostituzione cuscinetto sinistro", "cuscinetto"),
        ("Wymiana lewego łożyska", "łożyska"),
        ("Замена левого подшипника", "подшипника"),
        ("Заміна лівого підшипника", "підшипника"),
        ("좌측 베어링 교체", "베어링"),
        ("左ベアリングを交換した", "ベアリング"),
        ("更换左侧轴承", "轴承"),
        ("更換左側軸承", "軸承"),
    ],
)
def test_every_language_has_actions_and_positions(text, component):
    assert coded(text, [text]) == (component, "left", "replace", None)


def test_with_no_vocabulary_actions_may_be_in_any_language():
    cells = pl.Series(["Replaced", "Getauscht", "Ajuste", "Z9"])
    actions = Coder(NO_ENTRIES, empty(VOCABULARY)).code(cells)["action"]
    assert actions.to_list() == ["replace", "replace", "adjust", None]


def test_a_stop_word_of_another_language_may_be_a_part():
    assert coded("replace worn die", ["replace the die", "die is cracked"])[0] == "die"


def test_the_words_of_a_template_and_an_opening_tag_name_no_part():
    parts = [
        f"{a}{b}on"
        for a in ("bar", "cal", "dum", "fet", "gor", "hux")
        for b in ("b", "kl", "mnt", "prst", "vwxzq", "")
    ]
    assert coded("barbon replaced", [f"ticket for {x} broken" for x in parts])[0] == "barbon"
    log = [*(f"KU {x} broken" for x in parts[:20]), *parts[20:]]
    assert coded("KU barbon broken CV-02", log)[0] == "barbon"


def test_the_dictionary_teaches_words_and_names_the_thing_replaced():
    words = "kiln,component,Kiln,\nbrander,component,Burner,\nvervangen,action,replace,\n"
    assert coded("kiln brander vervangen", KILN, words) == ("Burner", None, "replace", None)
    assert coded("replace kiln burner", KILN, words) == ("Kiln", None, "repair", None)


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("fan,componnet,Fan,", 'did you mean "component"'),
        ("fan,component,,", "Write its component"),
        (",component,Fan,", "no phrase"),
        ("swap,action,swapped,", "Write one of replace, repair"),
        ("Kiln,component,Oven,", 'already "Kiln", in row 2'),
        ("oven,component,Kiln,cold", 'already in the system "hot", in row 2'),
        ("port,position,left,hull", "only a component has a system"),
        ("fan, big,component,Fan,air", "double quotes"),
    ],
)
def test_a_bad_line_is_refused_with_its_row_and_the_mend(line, mend):
    text = (
        f"{HEADER}kiln,component,Kiln,hot\nfin,component,Fin,hot\n{line}\nrim,component,Rim,hot\n"
    )
    with pytest.raises(InputError, match=f"d.csv, row 4: .*{mend}"):
        read_dictionary(text.encode(), "d.csv")


def test_a_saved_dictionary_holds_no_formula_and_reads_back():
    entries = read_dictionary(f'{HEADER}"a, b",component,=1+1,\n'.encode(), "d.csv")
    assert b",'=1+1," in as_csv(entries)
    assert read_dictionary(as_csv(entries), "d.csv").equals(entries)


def test_the_classifier_abstains_on_strange_words_and_on_codes_that_are_noise():
    texts = ["burner out", "fan noisy", "kiln shell hot"] * 40
    classifier, _ = learn(pl.DataFrame({"text": texts, "component": ["B", "F", "K"] * 40}))
    assert classifier.components(pl.Series(["burnr", "lift stuck", ""])).to_list() == [
        "B",
        None,
        None,
    ]
    noise = np.random.default_rng(0).choice(["B", "F", "K"], len(texts))
    assert learn(pl.DataFrame({"text": texts, "component": noise}))[0] is None


def test_a_component_s_band_of_cost_holds_about_eight_years_in_ten():
    rng, inside = np.random.default_rng(0), []
    for _ in range(1000):
        past, ahead = (rng.lognormal(0, 0.8, rng.poisson(10 * years)) for years in (3, 1))
        [spend] = share_out(past.sum() / 3, np.zeros(len(past), int), past, np.ones(len(past)))
        inside.append(spend.band()[0] < ahead.sum() < spend.band()[2])
    assert np.mean(inside) == pytest.approx(0.8, abs=0.05)


def test_the_public_excavator_orders_are_coded(public_data):
    orders = excavator_codes.orders(public_data)
    mined = excavator_codes.mining_figures(orders)
    assert min(mined["orders_coded"], mined["cost_coded"]) >= 0.85
    assert mined["systems"] <= 40
    assert mined["purity"] >= 0.75
    learned = excavator_codes.learning_figures(orders)
    assert learned["right"] >= 0.75
    assert learned["answered"] >= 0.5
