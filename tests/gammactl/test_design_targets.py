import warnings

import numpy as np
import pytest

from gammactl.design.targets import lightness, parse_target
from gammactl.errors import InputError

with warnings.catch_warnings(), np.printoptions():  # colour changes both as it is imported
    warnings.simplefilter("ignore")
    import colour

SIGNAL = np.linspace(0, 1, 1024)


def test_power_law():
    expected = colour.gamma_function(SIGNAL, 2.2)
    assert parse_target("2.2").light(SIGNAL, 0, 1) == pytest.approx(expected, abs=1e-12)


def test_srgb():
    expected = 0.5 + 99.5 * colour.models.eotf_sRGB(SIGNAL)
    assert parse_target("sRGB").light(SIGNAL, 0.5, 100) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("black", [0, 0.35])
def test_bt1886(black):
    expected = colour.models.eotf_BT1886(SIGNAL, L_B=black, L_W=350)
    assert parse_target("BT.1886").light(SIGNAL, black, 350) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("first", "last"), [(1, 1023), (40, 650)])
def test_dicom_gsdf(first, last):
    expected = colour.models.eotf_DICOMGSDF(np.linspace(first, last, 1024) / 1023)
    light = parse_target("dicom").light(SIGNAL, expected[0], expected[-1])
    assert light == pytest.approx(expected, rel=1e-5)


def test_lightness():
    assert lightness(SIGNAL) == pytest.approx(colour.lightness(100 * SIGNAL), abs=1e-9)


@pytest.mark.parametrize("text", ["22", "0", "nan", "pq", ""])
def test_unknown_targets(text):
    with pytest.raises(InputError, match="--target"):
        parse_target(text)
