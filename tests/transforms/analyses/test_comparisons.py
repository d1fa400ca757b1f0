import numpy as np
import polars as pl
import pytest
from scipy import stats

from fleetlife.analytics.comparisons import CountTable, compare
from tests.support.comparison_study import CASES, compared
from tests.support.story_fleets import HOURS, Causes, Part


def compare_counts(failures, **groups):
    ones = np.ones(len(failures))
    tallies = CountTable(ones, failures * ones, ones[:, None], np.array([ones @ failures]), groups)
    return {(each.column, each.value): each for each in compare(tallies, tallies)}


def make_a(case, seeds=range(2)):
    rows, findings = compared(*CASES[case][:2], seeds)
    return rows.filter(attribute="make", value="A"), rows, findings


def test_like_assets_get_the_poisson_likelihood_ratio():
    make = np.arange(400) % 2
    found = compare_counts(np.where(np.arange(400) < 80, 2 - make, 1), make=make)[
        "make", 0
    ].contrast
    assert np.exp(found.logarithm) == pytest.approx(240 / 200, rel=1e-3)
    expected = stats.power_divergence([240, 200], lambda_="log-likelihood").pvalue
    assert found.p_value == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "least", "most"), [(1, 0, 0.07), (2, 0.9, 1)])
def test_how_often_a_make_of_unlike_assets_is_flagged(ratio, least, most):
    rng, make = np.random.default_rng(10_000), np.arange(60) % 2
    counts = rng.poisson(10 * ratio**make * rng.gamma(1 / 0.3, 0.3, (150, 60)))
    flagged = [compare_counts(each, make=make)["make", 1].differs for each in counts]
    assert least <= np.mean(flagged) <= most


def test_one_bad_model_is_not_blamed_on_its_make():
    model = np.arange(80) % 4
    failures = np.random.default_rng(0).poisson(np.where(model == 0, 30, 10))
    found = compare_counts(failures, make=model // 2, model=model)
    assert found["model", 0].differs
    assert (found["make", 0].differs, found["make", 0].follows) == (False, ("model",))


def test_a_group_without_failures_differs():
    make = np.arange(20) % 2
    assert compare_counts(3 * make, make=make)["make", 0].differs


@pytest.mark.slow
def test_under_wear_out_the_ratio_is_of_rates_and_agrees_with_the_finding():
    make, _, findings = make_a("doubled rate, wear-out")
    assert make["rate_ratio"].to_list() == pytest.approx([2, 2], rel=0.1)
    found = findings.filter(attribute="make")["estimate"].to_list()
    assert make["rate_ratio"].to_list() == pytest.approx(found, rel=0.05)


@pytest.mark.slow
def test_columns_that_coincide_are_both_named():
    _, rows, _ = make_a("doubled rate, site is make")
    pairs = set(rows.select("attribute", "confounded_with", "differs").rows())
    assert pairs == {("make", "site", True), ("site", "make", True)}


@pytest.mark.slow
def test_the_oldest_make_is_not_blamed_for_its_age():
    make, _, _ = make_a("make is the oldest")
    assert (make["crude_ratio"] > 2).all()
    assert not make["differs"].any()


@pytest.mark.slow
def test_a_make_that_is_far_older_cannot_be_told_from_age(project):
    rng, log, register = np.random.default_rng(0), ["asset,failed at"], ["asset,installed,make"]
    for asset in range(30):
        register.append(f"P{asset},{'2005-01-01,Old' if asset % 2 else '2022-01-01,New'}")
        days = np.unique(rng.integers(730, size=rng.poisson(15 if asset % 2 else 5)))
        log += [f"P{asset},{np.datetime64('2023-01-01') + day} 08:00" for day in days]
    project.write("log.csv", "\n".join(log))
    project.write("register.csv", "\n".join(register))
    project.configure("since = 2023-01-01\nas_of = 2025-01-01")
    project.run("log.csv", "register.csv")
    rows = project.rows("SELECT confounded_with, message FROM comparisons")
    assert [row[0] for row in rows] == ["age", "age"]
    assert "cannot tell make from age" in rows[0][1]


@pytest.mark.slow
def test_a_large_fleet_is_pooled_and_ids_are_skipped():
    causes = Causes(2000, (Part(None, 1.0, HOURS),), frailty=0.5, better_make=2)
    rows, _ = compared(causes, lambda register, rng: {"serial": register["asset"]}, [0])
    assert rows.select("attribute", "assets", "differs").rows() == [("make", 1000, True)] * 2
    assert rows.select(pl.col("rate_ratio") / pl.col("crude_ratio"))[0, 0] == pytest.approx(1, 0.03)
