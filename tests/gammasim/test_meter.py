import math
import statistics

import pytest

from gammasim.meter import Meter


def readings(light, times, **options):
    meter = Meter(**options)
    meter.show(light, 0)
    return [meter.read(now) for now in times]


@pytest.mark.parametrize(
    ("options", "light", "reading"),
    [
        ({}, 12.345, 12.345),
        ({"floor": 0.5}, 0.49, 0),
        ({"floor": 0.5}, 0.5, 0.5),
        ({"resolution": 0.1}, 12.36, 12.4),
        ({"room_light": 0.2, "steps": [(0, 0.5)]}, 1, 0.7),
    ],
)
def test_one_reading(options, light, reading):
    assert readings(light, [1], **options) == [pytest.approx(reading)]


@pytest.mark.parametrize(("light", "spread"), [(200, 2), (0.3, 0.02)])
def test_noise_has_its_size_and_repeats_with_its_seed(light, spread):
    first, again, other = (
        readings(light, range(500), noise=0.01, dark_noise=0.02, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert statistics.stdev(first) == pytest.approx(spread, rel=0.1)


def test_an_early_reading_holds_some_of_the_last_patch():
    meter = Meter(lag=1 / math.log(2))
    meter.show(80, 0)
    assert meter.read(1) == pytest.approx(40)
    meter.show(0, 2)
    assert [meter.read(now) for now in (2, 3, 4)] == pytest.approx([60, 30, 15])
    with pytest.raises(ValueError, match="backwards"):
        meter.read(1)


def test_the_backlight_drifts_and_steps():
    assert readings(100, [0, 60, 1e4], drift=-0.1, warm_up=60) == pytest.approx(
        [100, 93.68, 90], abs=0.01
    )
    assert readings(100, [9, 10, 20], steps=[(10, 0.8), (20, 0.5)]) == pytest.approx([100, 80, 40])


def test_some_readings_do_not_repeat():
    wild = [each for each in readings(100, range(1000), wild=0.2) if each != 100]
    assert len(wild) == pytest.approx(200, abs=30)
    assert (min(wild), max(wild)) == pytest.approx((70, 130), abs=2)
