import statistics

import pytest

from gammasim.panel import Panel


@pytest.mark.parametrize("normally_white", [False, True])
def test_volts_is_the_inverse_of_light(normally_white):
    panel = Panel([0, 255], normally_white=normally_white)
    assert panel.volts(panel.light(-2.5)) == pytest.approx(2.5)
    assert panel.light(0) == pytest.approx(350 if normally_white else 0.35)


def test_the_driver_divides_evenly_between_taps():
    references = [14, 11, 9, 7, 5, 2]
    black, white = Panel([0, 55, 255]), Panel([0, 55, 255], normally_white=True)
    assert black.luminance(155, references) == black.light(4.5)
    assert white.luminance(155, references) == white.light(2)


def test_noise_has_its_size_and_repeats_with_its_seed():
    first, second = (Panel([0, 255], noise=0.01, seed=3) for _ in range(2))
    readings = [first.measure(200) for _ in range(500)]
    assert readings == [second.measure(200) for _ in range(500)]
    assert statistics.stdev(readings) == pytest.approx(2, rel=0.1)
