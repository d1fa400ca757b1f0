import pytest

from tests.support.reading_trials import shares, trial


@pytest.mark.slow
@pytest.mark.thorough
def test_an_export_in_any_form_is_read_rightly_or_asked_about():
    trials = [trial(seed) for seed in range(24)]
    misread = [each for each in trials if each.verdict in ("refused", "silently wrong")]
    assert [(each.seed, each.export.story, each.found) for each in misread] == []
    assert shares(trials)["right"] >= 0.85
    assert shares(trials)["asked needlessly"] <= 0.10
