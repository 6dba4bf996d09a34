import pytest

from soak import heap, total
from soak._uart import BANK


@pytest.mark.unix
def test_the_short_form():
    tally = total(job() for job in heap.jobs(1, short=True))
    assert tally.failures == []
    assert tally.counts["frames"] >= 2000


@pytest.mark.parametrize(("shown", "failures"), [([700, 300], 0), ([700, 301], 1), ([800, 200], 2)])
def test_a_wrong_code_or_an_old_curve_fails(shown, failures):
    model = heap.Model([[800, 200], [700, 300]], gamma=2, fade_frames=0)
    assert len(heap.judge_codes(model, [(BANK, 1)], shown, "here").failures) == failures
