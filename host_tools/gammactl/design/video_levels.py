"""Signs in a grey scale that one end of the cable takes 16 to 235 for the full range."""

import numpy as np

from gammactl.design.targets import Floats, lightness

CURE = "Set both the PC and the display to full-range RGB (0 to 255)."

_BLACK, _WHITE = 16 / 255, 235 / 255
_ALIKE = 0.015  # of the light, beside the meter's noise
_LOW_CONTRAST = 300
_LIFTED = 2, 4.5  # grey 16 over black, where they are shown as 30 and 16


def find_flat_ends(signal: Floats, light: Floats, noise: float = 0.003) -> str | None:
    """The cause and the cure, if both ends are flat. `signal` rises from 0 to 1."""
    dark, bright = signal <= _BLACK + 1e-3, signal >= _WHITE - 1e-3
    last, first = np.flatnonzero(dark)[-1], np.flatnonzero(bright)[0]
    if signal[last] < _BLACK / 2 or signal[first] > (1 + _WHITE) / 2:
        return None
    slack = _ALIKE + 3 * noise
    if light[last] - light[0] > slack * light[0] or light[-1] - light[first] > slack * light[-1]:
        return None
    # A panel that is driven to its limit is flat too, but it gets there gently.
    shades = lightness(light / light[-1])
    near, far = np.interp(_WHITE - np.array([0.05, 0.1]), signal, shades)
    if np.median(shades[bright]) - near < max(2, 0.6 * (near - far)):
        return None
    return (
        "the darkest greys read alike, and so do the brightest. The likely cause is video "
        f"levels: the display cuts off below 16 and above 235. {CURE}"
    )


def find_lifted_black(signal: Floats, light: Floats) -> str | None:
    """The same, if black is bright and already on the slope. A poor panel can look so too."""
    if abs(signal - _BLACK).min() > 0.6 * _BLACK:
        return None
    black, rise = light[0], np.interp(_BLACK, signal, np.cbrt(light)) ** 3
    if light[-1] > _LOW_CONTRAST * black or not _LIFTED[0] * black < rise < _LIFTED[1] * black:
        return None
    return (
        f"black looks lifted, with a contrast of only {light[-1] / black:.0f}:1. The cause may be "
        f"video levels: the PC sends 16 to 235, so white is short too. {CURE}"
    )
