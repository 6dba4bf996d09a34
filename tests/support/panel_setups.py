"""Named set-ups of chip, panel and meter, and the truth about them that no meter tells."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import LinearConstraint, least_squares, milp

from gammactl.design.targets import parse_target
from gammactl.project import load_project
from gammasim.meter import Meter
from gammasim.panel import KINDS, R61509V_TAPS, UPD16750_TAPS, Panel
from support.projects import make_project

# The part and its unused outputs, by the number of pairs.
_CHIPS = {
    4: ("BUF08832", None),
    6: ("BUF12840", None),
    7: ("BUF16821", ["OUT8", "OUT9"]),
    8: ("BUF16821", None),
    9: ("BUF20800", None),
}
_GOOD_METER = {"noise": 0.003, "dark_noise": 0.002, "resolution": 0.001, "lag": 0.03}


@dataclass(frozen=True)
class Setup:
    kind: str
    taps: tuple  # in the driver's own levels
    start: str  # "ladder" or "straight", which suit no panel, or the target that it was made for
    target: str = "2.2"
    taps_known: bool = True
    string: str | None = None  # the kind of cell that the resistors are laid out for; else even
    ends: tuple = (0.8, 7.6)  # volts from the centre, of the innermost and the outermost pair
    tilt: int = 0  # codes by which the pairs' centre moves from the outermost to the innermost
    panel: dict = field(default_factory=dict)  # options of Panel
    meter: dict = field(default_factory=dict)  # options of Meter, over those of a good one


class Bench:
    """A set-up, built: a project in `folder`, whose curve "day" is `start`, and what it drives."""

    def __init__(self, setup, folder, seed=0):
        self.setup = setup
        self.panel = _make_panel(setup)
        self.meter = Meter(**_GOOD_METER | setup.meter, seed=seed)
        self.taps = tuple(round(tap * 255 / setup.taps[-1]) for tap in setup.taps)  # as greys
        self.normally = "white" if KINDS[setup.kind][0] else "black"
        self.seconds = 0.0
        self.readings = 0

        part, unused = _CHIPS[len(setup.taps)]
        self.chip = load_project(make_project(folder, part, unused=unused)).chip()
        self.start = _start(setup, self.chip)
        curves = {"day": self.start, "night": self.chip.curves["night"]}
        self.folder = make_project(folder, part, unused=unused, curves=curves)
        self.chip = load_project(self.folder).chip()
        self._truth = _Truth(self.panel, self.chip, self.start, setup.target)

    def light(self, codes, grey, mean=None):
        """The true light of a patch. `mean` is the picture's mean grey, if it is a window."""
        return self.panel.luminance(grey, _references(self.chip, codes), mean=mean)

    def read(self, codes, grey, mean=None, wait=0.5):
        """Show a patch, wait, and read the meter, which takes a second more."""
        self.meter.show(self.light(codes, grey, mean), self.seconds)
        reading = self.meter.read(self.seconds + wait)
        self.seconds += wait + 1
        self.readings += 1
        return reading

    def errors(self, codes):
        """The true error in L* at each of the 256 greys; too bright is positive."""
        return self._truth.errors(codes)

    def worst(self, codes):
        return self._truth.worst(codes)

    @cached_property
    def best_codes(self):
        return self._truth.best_codes()

    @property
    def best(self):
        """The least worst error, with the end taps held and the pairs' centres kept."""
        return self.worst(self.best_codes)


class _Truth:
    """Errors under a steady backlight, against the white and black of the starting curve."""

    def __init__(self, panel, chip, start, target):
        self._panel, self._chip, self._start = panel, chip, start
        black, *_, self._white = self._lights(start)
        aim = parse_target(target).light(np.arange(256) / 255, black, self._white)
        self._aim = _lightness(aim / self._white)

    def errors(self, codes):
        return _lightness(self._lights(codes) / self._white) - self._aim

    def worst(self, codes):
        return float(np.abs(self.errors(codes)).max())

    def best_codes(self):
        """Least squares gets near, and minimax steps in whole codes finish."""
        uppers = np.array([self._start[upper] for upper, _ in self._chip.pairs])
        reach = (uppers[-1] - uppers[1:-1] - 0.5, uppers[0] - uppers[1:-1] + 0.5)
        near = least_squares(
            self._errors_after, np.zeros(len(uppers) - 2), bounds=reach, x_scale=30, ftol=1e-3
        )
        moves = np.sort(uppers[1:-1] + near.x.round())[::-1] - uppers[1:-1]
        tried = [self._start]
        for limit in (24, 12, 6, 3, 2, 1):
            moves = moves + self._minimax_step(moves, limit)
            tried.append(self._moved(moves.astype(int).tolist()))
        return min(tried, key=self.worst)

    def _minimax_step(self, moves, limit):
        count = len(moves)
        errors = self._errors_after(moves)
        slopes = np.array([self._errors_after(moves + one) - errors for one in np.eye(count)]).T
        # The unknowns are each inner pair's step, and then the worst error.
        ones = np.ones((256, 1))
        rises = np.diff(np.eye(count + 2), axis=0)[:, 1:-1]
        codes = np.array(self._moved(moves))
        uppers, lowers = codes[np.array(self._chip.pairs).T]
        gaps = np.minimum(-np.diff(uppers), np.diff(lowers))
        found = milp(
            [0] * count + [1],
            integrality=[1] * count + [0],
            bounds=([-limit] * count + [0], [limit] * count + [np.inf]),
            constraints=[
                LinearConstraint(np.hstack([slopes, -ones]), ub=-errors),
                LinearConstraint(np.hstack([-slopes, -ones]), ub=errors),
                LinearConstraint(np.pad(rises, ((0, 0), (0, 1))), ub=gaps),  # no taps cross
            ],
            options={"mip_rel_gap": 0.01, "presolve": False},
        )
        return found.x[:count].round()

    def _errors_after(self, moves):
        return self.errors(self._moved(moves))

    def _moved(self, moves):
        codes = list(self._start)
        for (upper, lower), move in zip(self._chip.pairs[1:-1], moves, strict=True):
            codes[upper] += move
            codes[lower] -= move
        return tuple(codes)

    def _lights(self, codes):
        references = _references(self._chip, codes)
        return np.array([self._panel.luminance(grey, references, mean=255) for grey in range(256)])


def _lightness(share):
    return np.where(share > 216 / 24389, 116 * np.cbrt(share) - 16, share * 24389 / 27)


def _references(chip, codes):
    # An output is linear in its code, and the optimiser asks about fractions of one.
    lowest, highest = (np.array(chip.volts([code] * len(codes))) for code in (0, 1023))
    volts = (lowest + (highest - lowest) * np.array(codes) / 1023).tolist()
    uppers, lowers = zip(*chip.pairs, strict=True)
    return [volts[index] for index in (*uppers, *reversed(lowers))]


def _make_panel(setup, **changes):
    string = None
    if setup.string:
        string = Panel.of_kind(setup.string, setup.taps, setup.ends).string_for(setup.ends)
    return Panel.of_kind(setup.kind, setup.taps, setup.ends, string=string, **setup.panel | changes)


def _start(setup, chip):
    shares = np.linspace(1, 0, len(setup.taps)) ** 1.6
    if setup.start != "ladder":
        levels = np.array(setup.taps) / setup.taps[-1]
        shares = 1 - levels if KINDS[setup.kind][0] else levels[::-1]
    inner, outer = setup.ends
    codes = list(chip.curves["day"])
    for number, ((upper, lower), share) in enumerate(zip(chip.pairs, shares, strict=True)):
        centre = 512 - round(setup.tilt * number / (len(shares) - 1))
        half = chip.scale.code(chip.scale.volts(512) + inner + share * (outer - inner)) - 512
        codes[upper], codes[lower] = centre + half, centre - half
    if setup.start in ("ladder", "straight"):
        return tuple(codes)
    # Whoever made the curve had the right levels on the cable.
    return _Truth(_make_panel(setup, video_levels=None), chip, codes, setup.start).best_codes()


_FOUR = (0, 48, 200, 255)
_SIX = (0, 16, 64, 144, 224, 255)
_SEVEN = (0, 1, 64, 128, 192, 254, 255)
_NINE = (0, 8, 32, 64, 128, 192, 224, 248, 255)
_NINE_BESIDE_ENDS = (0, 1, 24, 72, 128, 184, 232, 254, 255)
_SIX_BIT_NINE = (0, 1, 8, 16, 32, 48, 56, 62, 63)
# An S, as a TCON's "vivid" setting has.
_VIVID = tuple(grey - 12 * np.sin(grey * 2 * np.pi / 255).round(6).item() for grey in range(256))

SOUND = {
    "va-taps-beside-ends": Setup("VA", _SEVEN, "1.9", string="VA"),
    "va-even-string-good-start": Setup("VA", _NINE_BESIDE_ENDS, "2.2", ends=(1.5, 7.6)),
    "va-even-string-bad-start": Setup("VA", _SEVEN, "straight", taps_known=False),
    "ips-6-bit-taps-unknown": Setup(
        "IPS", _SIX_BIT_NINE, "2.7", taps_known=False, panel={"six_bit": "scaled"}
    ),
    "ips-taps-beside-ends-near-start": Setup("IPS", _NINE_BESIDE_ENDS, "2.3", ends=(1.2, 7.8)),
    "upd16750-tn": Setup("TN", UPD16750_TAPS, "ladder", string="TN"),
    "upd16750-va-string-for-ips": Setup("VA", UPD16750_TAPS, "straight", "srgb", string="IPS"),
    "r61509v-tn": Setup("TN", R61509V_TAPS, "straight", string="TN", panel={"six_bit": "dithered"}),
    "r61509v-ips-no-dithering": Setup(
        "IPS", R61509V_TAPS, "1.8", string="IPS", panel={"six_bit": "truncated"}
    ),
    "ips-4-pairs": Setup("IPS", _FOUR, "ladder"),
    "tn-4-pairs-good-start": Setup("TN", _FOUR, "2.2", taps_known=False, string="TN"),
    "tn-6-pairs-string-for-va": Setup("TN", _SIX, "ladder", taps_known=False, string="VA"),
    "ips-tcon-table": Setup("IPS", _NINE, "ladder", taps_known=False, panel={"table": _VIVID}),
    "va-white-short-of-top-tap": Setup("VA", _SIX, "2.6", string="VA", panel={"white_at": 244}),
    "va-kickback": Setup("VA", _NINE, "ladder", "bt1886", tilt=10, panel={"kickback": 0.6}),
    "ips-dicom-cheap-meter": Setup(
        "IPS",
        _NINE,
        "2.2",
        "dicom",
        meter={"noise": 0.008, "resolution": 0.01, "drift": -0.01, "room_light": 0.03},
    ),
}

# Each starts from a curve that was made for its panel, so there is much to spoil.
FAULTY = {
    "video-levels-clipped": Setup("IPS", _NINE, "2.2", panel={"video_levels": "clipped"}),
    "video-levels-squeezed": Setup("IPS", _NINE, "2.2", panel={"video_levels": "squeezed"}),
    "read-too-soon": Setup("VA", _NINE, "2.2", meter={"lag": 0.4}),
    "black-reads-0": Setup("IPS", _NINE, "bt1886", "bt1886", meter={"floor": 0.8}),
    "readings-do-not-repeat": Setup("IPS", _NINE, "2.2", meter={"noise": 0.03, "wild": 0.2}),
    "white-drifts": Setup("VA", _NINE, "2.2", meter={"drift": -0.12, "warm_up": 600}),
    "white-steps": Setup("VA", _NINE, "2.2", meter={"steps": ((100, 0.85),)}),
    "backlight-follows-picture": Setup("VA", _NINE, "2.2", panel={"dimming": 0.5}),
}
