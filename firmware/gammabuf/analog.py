"""Volts to codes and back, and each output's limits. For the REPL and the PC: it uses floats."""

_SUPPLY_VOLTS = {
    "BUF08630": (9.0, 20.0),
    "BUF08800": (7.0, 22.0),
    "BUF08832": (9.0, 20.0),
    "BUF12840": (9.0, 20.0),
    "BUF20800": (7.0, 18.0),
}

# How near each output comes to its (lower, upper) rail under a gamma tap's load, in volts.
_WIDE = (0.3, 0.3)
_NARROW = (0.5, 0.5)
_HEADROOM = {
    "BUF08630": (_WIDE, _NARROW, _NARROW, _WIDE) * 2 + (_WIDE,),
    "BUF08800": ((1.0, 0.2),) * 4 + ((0.25, 1.0),) * 4,
    "BUF08832": (_WIDE,) + (_NARROW,) * 6 + (_WIDE, _WIDE),
    "BUF12840": (_WIDE,) * 12,
    "BUF20800": ((1.0, 0.4),) * 9 + ((0.4, 1.2),) * 9 + ((1.0, 0.4),) * 2,
}

# The OTP parts' VCOM: (channel, highest specified code).
_VCOM_CEILING = {"BUF08630": (8, 960), "BUF08832": (8, 960)}

_SLACK = 1e-4  # volts: 18 - 0.2 must not fall short of 17.8 in single precision


def supply_range(part: str) -> "tuple[float, float]":
    """The lowest and highest analog supply, in volts."""
    if part not in _SUPPLY_VOLTS:
        raise ValueError("unknown part %r" % (part,))
    return _SUPPLY_VOLTS[part]


def _within(name: str, volts: float, low: float, high: float, part: str) -> float:
    if not low - _SLACK <= volts <= high + _SLACK:
        raise ValueError("%s = %g V: the %s takes %g to %g V" % (name, volts, part, low, high))
    return volts


class Scale:
    """One chip's supplies. The BUF20800 needs `refh` and `refl`; the BUF08630 may take `vsh`."""

    def __init__(
        self,
        part: str,
        vs: float,
        refh: "float | None" = None,
        refl: "float | None" = None,
        vsh: "float | None" = None,
    ) -> None:
        lowest, highest = supply_range(part)
        self.part = part
        self.vs = _within("vs", vs, lowest, highest, part)
        self.refh = refh
        self.refl = refl
        self.vsh = vsh
        self._zero = 0.0
        self._span = vs
        if part == "BUF20800":
            if refh is None or refl is None:
                raise ValueError("the BUF20800 needs refh and refl")
            # Section 6.3; equation 2 is misprinted.
            self._zero = _within("refl", refl, 0.2, vs - 4, part)
            self._span = _within("refh", refh, 4, vs - 0.2, part) - refl
            if self._span <= 0:
                raise ValueError("refh must be above refl")
        elif refh is not None or refl is not None:
            raise ValueError("the %s has no refh or refl" % part)
        if part == "BUF08630":
            self.vsh = _within("vsh", vs / 2 if vsh is None else vsh, 4, vs - 4, part)
        elif vsh is not None:
            raise ValueError("the %s has no vsh" % part)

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
        below, above = _HEADROOM[self.part][index]
        high -= above
        channel, ceiling = _VCOM_CEILING.get(self.part, (-1, 0))
        if index == channel:
            high = min(high, self.volts(ceiling))
        return low + below, high
