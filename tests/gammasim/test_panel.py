import statistics

import pytest

from gammasim.panel import R61509V_TAPS, Panel, mean_level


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


# One segment from 1 V to 6.1 V, so 20 mV a grey on an even string.
WIDE = [15.1, 10, 8, 2.9]
PLAIN = Panel([0, 255])


def test_a_tap_beside_the_end_sets_the_whole_segment_above_it():
    panel = Panel([0, 1, 255])
    assert panel.luminance(128, [15, 12, 10, 8, 6, 3]) == pytest.approx(panel.light(4.5))


@pytest.mark.parametrize(
    ("six_bit", "shades"), [("scaled", 256), ("dithered", 253), ("truncated", 64)]
)
def test_a_6_bit_driver_shows_as_many_shades_as_its_dithering_makes(six_bit, shades):
    panel = Panel(R61509V_TAPS, six_bit=six_bit)
    references = [9 + 0.8 * step for step in range(8, -9, -1) if step]
    lights = [panel.luminance(grey, references) for grey in range(256)]
    assert lights == sorted(lights)
    assert len(set(lights)) == shades
    assert (lights[0], lights[255]) == pytest.approx((panel.light(0.8), panel.light(6.4)))


def test_dithering_mixes_light_and_not_volts():
    panel = Panel([0, 1, 63], six_bit="dithered")
    mixed = 0.75 * panel.light(1) + 0.25 * panel.light(3)
    assert panel.luminance(1, [15, 12, 10, 8, 6, 3]) == pytest.approx(mixed)


@pytest.mark.parametrize("kind", ["VA", "IPS", "TN"])
def test_a_string_gives_its_own_cell_a_power_law(kind):
    string = Panel.of_kind(kind, [0, 255], (1, 6.1)).string_for((1, 6.1))
    panel = Panel.of_kind(kind, [0, 255], (1, 6.1), string=string)
    black, grey, white = (panel.luminance(grey, WIDE) for grey in (0, 51, 255))
    assert (grey - black) / (white - black) == pytest.approx(0.2**2.2)


def test_a_string_for_another_cell_does_not():
    string = Panel.of_kind("IPS", [0, 255], (1, 6.1)).string_for((1, 6.1))
    panel = Panel.of_kind("VA", [0, 255], (1, 6.1), string=string)
    assert panel.luminance(51, WIDE) / panel.luminance(255, WIDE) < 0.5 * 0.2**2.2


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"table": [grey // 2 for grey in range(256)]}, {0: 0, 100: 50, 255: 127}),
        ({"white_at": 240}, {0: 0, 17: 16, 255: 240}),
        ({"video_levels": "clipped"}, {0: 0, 16: 0, 17: 1, 234: 254, 235: 255, 255: 255}),
        ({"video_levels": "squeezed"}, {0: 16, 128: 126, 255: 235}),
    ],
)
def test_greys_are_changed_on_their_way_to_the_driver(options, shown):
    panel = Panel([0, 255], **options)
    for grey, level in shown.items():
        assert panel.luminance(grey, WIDE) == pytest.approx(panel.light(1 + 0.02 * level))


def test_kickback_lifts_the_darks_and_spares_the_grey_that_vcom_suits():
    panel = Panel([0, 255], kickback=0.6)
    assert panel.luminance(110, WIDE) == pytest.approx(PLAIN.light(3.2))
    both_polarities = (PLAIN.light(0.7) + PLAIN.light(1.3)) / 2
    assert panel.luminance(0, WIDE) == pytest.approx(both_polarities, rel=0.02)
    assert both_polarities > 1.4 * PLAIN.light(1)


def test_the_backlight_follows_the_picture_unless_a_surround_holds_its_mean():
    panel = Panel([0, 255], dimming=0.5)

    def share(grey, mean=None):
        return panel.luminance(grey, WIDE, mean=mean) / PLAIN.luminance(grey, WIDE)

    assert [share(0), share(255)] == pytest.approx([0.5, 1])
    assert share(0, mean_level(0, 136, 0.25)) == pytest.approx(0.7)
    assert share(255, mean_level(255, 51, 0.25)) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"six_bit": "scaled"}, "0 to 63"),
        ({"table": range(255)}, "each of the 256"),
        ({"string": range(64)}, "each level"),
        ({"string": [1] * 256}, "rising"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        Panel([0, 255], **options)
