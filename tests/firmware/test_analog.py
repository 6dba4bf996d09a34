"""Volts, codes and each output's limits."""

import pytest

from gammabuf.analog import Scale
from gammasim import MODELS
from support.boards import PARTS
from support.projects import supplies


@pytest.mark.parametrize("part", PARTS)
def test_volts_agree_with_the_model_and_come_back_as_the_same_code(part):
    scale, chip = Scale(part, **supplies(part)), MODELS[part]()
    for code in range(1024):
        chip.corrupt(0, code)
        assert scale.volts(code) == pytest.approx(chip.volts()[0])
        assert scale.code(scale.volts(code) + 0.008) == code


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        ("BUF08800", {"vs": 22.1}, "7 to 22 V"),
        ("BUF12840", {"vs": 8.9}, "9 to 20 V"),
        ("BUF08832", {"vs": float("nan")}, "9 to 20 V"),
        ("BUF20800", {"vs": 18}, "needs refh and refl"),
        ("BUF20800", {"vs": 18, "refh": 17.9, "refl": 0.2}, "refh = 17.9 V"),
        ("BUF20800", {"vs": 18, "refh": 17.8, "refl": 0.1}, "refl = 0.1 V"),
        ("BUF20800", {"vs": 18, "refh": 5, "refl": 6}, "above refl"),
        ("BUF08630", {"vs": 12, "vsh": 8.5}, "4 to 8 V"),
        ("BUF08832", {"vs": 12, "vsh": 6}, "no vsh"),
    ],
)
def test_supplies_that_the_part_cannot_take(part, options, message):
    with pytest.raises(ValueError, match=message):
        Scale(part, **options)


def test_volts_beyond_the_references_have_no_code():
    scale = Scale("BUF20800", 18, 17, 1)
    assert (scale.code(1), scale.code(17)) == (0, 1023)
    for volts in (0.9, 17.1):
        with pytest.raises(ValueError, match="1 to 17 V"):
            scale.code(volts)


def test_the_buf08630s_first_four_outputs_are_its_upper_half():
    scale = Scale("BUF08630", 16)
    assert [scale.rails(index) for index in (0, 3, 4, 7, 8)] == [
        (8, 16), (8, 16), (0, 8), (0, 8), (0, 16),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("part", "index", "swing"),
    [
        ("BUF20800", 8, (1.0, 17.6)),
        ("BUF20800", 9, (0.4, 16.8)),
        ("BUF08800", 3, (1.0, 17.8)),
        ("BUF08800", 4, (0.25, 17.0)),
        ("BUF08630", 1, (9.5, 17.5)),
        ("BUF08832", 8, (0.3, 18 * 960 / 1024)),
    ],
)
def test_the_swing_differs_by_channel(part, index, swing):
    assert Scale(part, **supplies(part)).swing(index) == pytest.approx(swing)
