"""Volts to codes and back, and each output's limits. For the REPL and the PC: it uses floats."""

import gammabuf

HIGHEST_VCOM = 960  # a VCOM that has limits is specified up to this code

_DAC_KOHM = 250  # nominal, between the BUF08800's DAC and +IN ("VCOM Adjustment")
_SLACK = 1e-4  # volts: 18 - 0.2 must not fall short of 17.8 in single precision
_WIDE = (300, 300)
_NARROW = (500, 500)


class Ratings:
    """A part's electrical limits."""

    def __init__(
        self,
        supply_volts: "tuple[int, int]",  # VS, lowest and highest
        headroom_mv: "tuple[tuple[int, int], ...]",  # by output: to each rail, under load
        rails: "tuple[str, ...]" = ("vsd", "vs"),  # its supplies, in the order in which they rise
        has_references: bool = False,  # REFH and REFL span the outputs, in place of VS and ground
        vcom_driver: "str | None" = None,  # an output that may serve as VCOM, and take a divider
        fastest_hz: int = 3_400_000,
    ) -> None:
        self.supply_volts = supply_volts
        self.headroom_mv = headroom_mv
        self.rails = rails
        self.has_references = has_references
        self.vcom_driver = vcom_driver
        self.fastest_hz = fastest_hz


RATINGS = {
    "BUF08630": Ratings(
        (9, 20), (_WIDE, _NARROW, _NARROW, _WIDE) * 2 + (_WIDE,), ("vsd", "vcom", "vs", "vsh")
    ),
    "BUF08800": Ratings((7, 22), ((1000, 200),) * 4 + ((250, 1000),) * 4, vcom_driver="OUT1"),
    "BUF08832": Ratings((9, 20), (_WIDE,) + (_NARROW,) * 6 + (_WIDE, _WIDE)),
    "BUF12840": Ratings((9, 20), (_WIDE,) * 12),
    # The -Q1's speed, since it cannot be told from the other grade.
    "BUF16821": Ratings((9, 20), (_WIDE,) * 18, fastest_hz=2_700_000),
    "BUF20800": Ratings(
        (7, 18), ((1000, 400),) * 9 + ((400, 1200),) * 9 + ((1000, 400),) * 2, has_references=True
    ),
}


def supply_range(part: str) -> "tuple[float, float]":
    """The lowest and highest analog supply, in volts."""
    if part not in RATINGS:
        raise ValueError("unknown part %r" % (part,))
    lowest, highest = RATINGS[part].supply_volts
    return float(lowest), float(highest)


def _within(name: str, volts: float, low: float, high: float, part: str) -> float:
    if not low - _SLACK <= volts <= high + _SLACK:
        raise ValueError("%s = %g V: the %s takes %g to %g V" % (name, volts, part, low, high))
    return volts


class Scale:
    """One chip's supplies. A part with references needs `refh` and `refl`; `vsh` has a default.

    `divider_kohm` is the resistors from the VCOM amplifier's +IN to VS and to ground.
    """

    def __init__(
        self,
        part: str,
        vs: float,
        refh: "float | None" = None,
        refl: "float | None" = None,
        vsh: "float | None" = None,
        divider_kohm: "tuple[float, float] | None" = None,
    ) -> None:
        lowest, highest = supply_range(part)
        self._ratings = RATINGS[part]
        self._driver = getattr(gammabuf, part)
        self.part = part
        self.vs = _within("vs", vs, lowest, highest, part)
        self.refh = refh
        self.refl = refl
        self.vsh = vsh
        self._zero = 0.0
        self._span = vs
        if self._ratings.has_references:
            if refh is None or refl is None:
                raise ValueError("the %s needs refh and refl" % part)
            # BUF20800, section 6.3; equation 2 is misprinted.
            self._zero = _within("refl", refl, 0.2, vs - 4, part)
            self._span = _within("refh", refh, 4, vs - 0.2, part) - refl
            if self._span <= 0:
                raise ValueError("refh must be above refl")
        elif refh is not None or refl is not None:
            raise ValueError("the %s has no refh or refl" % part)
        if "vsh" in self._ratings.rails:
            self.vsh = _within("vsh", vs / 2 if vsh is None else vsh, 4, vs - 4, part)
        elif vsh is not None:
            raise ValueError("the %s has no vsh" % part)
        self.divider_kohm = divider_kohm
        if divider_kohm and not (self._ratings.vcom_driver and min(divider_kohm) > 0):
            raise ValueError("a divider takes two resistors, and a part with a +IN pin")

    def of(self, index: int) -> "Scale":
        """One output's own scale. It differs from this one only behind a divider."""
        if not self.divider_kohm or self._driver.channels[index] != self._ratings.vcom_driver:
            return self
        upper, lower = self.divider_kohm
        parallel = 1 / (1 / upper + 1 / lower + 1 / _DAC_KOHM)
        divided = Scale(self.part, self.vs)
        divided._zero = self.vs * parallel / upper
        divided._span = self.vs * parallel / _DAC_KOHM
        return divided

    def volts(self, code: float) -> float:
        if not 0 <= code <= 1023:
            raise ValueError("a code is 0 to 1023")
        return self._zero + self._span * code / 1024

    def code(self, volts: float) -> int:
        """The nearest code. Full scale, one step above code 1023, gives 1023."""
        _within("output", volts, self._zero, self._zero + self._span, self.part)
        return min(1023, max(0, int((volts - self._zero) * 1024 / self._span + 0.5)))

    def rails(self, index: int) -> "tuple[float, float]":
        """The supply of an output's amplifier, which it cannot leave."""
        if self.vsh is None or index >= 8:
            return 0.0, self.vs
        # As the electrical table has it; the absolute-maximum table swaps the halves.
        return (self.vsh, self.vs) if index < 4 else (0.0, self.vsh)

    def swing(self, index: int) -> "tuple[float, float]":
        """The range that the data sheet gives an output under load."""
        low, high = self.rails(index)
        below, above = self._ratings.headroom_mv[index]
        high -= above / 1000
        if self._driver.has_limits and "VCOM" in self._driver.channels[index]:
            high = min(high, self.volts(HIGHEST_VCOM))
        return low + below / 1000, high
