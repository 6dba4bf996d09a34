import pytest

from soak import Tally, power_cuts, total

pytestmark = pytest.mark.unix


def test_the_short_form():
    tally = total(job() for job in power_cuts.jobs(1, short=True))
    assert tally.failures == []
    for what in ("boots with the old curve", "boots with the new curve", "truncations"):
        assert tally.counts[what] > 0
    assert tally.counts["flips past the head, left to gammabuf.table"] > 0


@pytest.mark.parametrize("boot", [[[512], [512], False], [[512], [1], True], [[2], [2], False]])
def test_a_boot_that_is_dark_late_or_idle_fails(boot):
    tally, new = Tally(), [[2], [2], True]
    report = {
        "programs": 1,
        "erases": 0,
        "finished": new,
        "boots": [boot],
        "repeated": [new],
    }
    power_cuts.judge_update(tally, report, [1], [2], "here")
    assert len(tally.failures) == 1
