import pytest

from fleetlife.flows import retries
from fleetlife.schemas.errors import FleetlifeError, TransientError

DOWN = TransientError("down")


@pytest.mark.parametrize(
    ("errors", "waits", "is_raised"),
    [
        ([], [], False),
        ([DOWN, DOWN], [1, 5], False),
        ([DOWN, DOWN, DOWN], [1, 5], True),
        ([DOWN, FleetlifeError("refused")], [1], True),
        ([TransientError("busy", 30), TransientError("busy", 2)], [30, 5], False),
        ([TransientError("busy", 3600)], [], True),
    ],
)
def test_only_what_may_pass_is_tried_again(monkeypatch, errors, waits, is_raised):
    slept, left = [], list(errors)
    monkeypatch.setattr(retries, "sleep", slept.append)

    def attempt():
        if left:
            raise left.pop(0)
        return "done"

    if is_raised:
        with pytest.raises(type(errors[-1]), match=str(errors[-1])):
            retries.with_retries(attempt)
    else:
        assert retries.with_retries(attempt) == "done"
    assert (slept, left) == (waits, [])
