"""One value, written as a code or in volts."""

import re

from gammabuf.analog import Scale
from gammactl.errors import InputError
from gammactl.sheets.grid import Cell, quote, tidy
from gammactl.sheets.numbers import Number, cell_number

MAX_CODE = 1023
PER_VOLT = {"V": 1, "mV": 1000}
_HEX_DIGITS = re.compile(r"[0-9a-f]{1,4}", re.IGNORECASE)


def parse_value(text: str, scale: Scale) -> int:
    """The code for "512", "0x200", "200h", "9.1V" or "9100mV". A bare number is a code."""
    cell = Cell(1, 1, tidy(text))
    number = read_value(cell, None, None)
    code = to_code(cell.text, number, scale)
    if number.unit is None and code and could_be_volts(code, scale):
        raise InputError(
            f"{quote(cell.text)} may be a code or a voltage. Write {code}V, or 0x{code:03X}."
        )
    return code


def could_be_volts(value: float, scale: Scale) -> bool:
    return value <= scale.volts(MAX_CODE) + 1


def read_value(cell: Cell, heading_unit: str | None, decimal_mark: str | None) -> Number:
    """The number, with its own unit or else its heading's."""
    text = cell.text
    if _HEX_DIGITS.fullmatch(text):
        if heading_unit == "hex":
            return Number(int(text, 16), "hex")
        if not text.isdigit() and heading_unit not in PER_VOLT:  # 1E2 too, which is also 100
            raise InputError(f"{quote(text)} looks hexadecimal. If it is, write 0x{text}.")
    number = cell_number(cell)
    if heading_unit == "hex" and (made := re.fullmatch(r"(\d)(?:[.,]0*)?E\+0(\d)", text)):
        raise InputError(f"a spreadsheet has made a number of this. Write 0x{made[1]}E{made[2]}.")
    if number is None or (heading_unit == "hex" and number.unit is None):
        raise InputError(
            f"{quote(text)} is not a code or a voltage. Write it like 512, 0x200, 9.1V or 9100mV."
        )
    unit = number.unit or heading_unit
    if number.if_grouped is not None and unit != "V":  # there are no thousands of volts here
        number = _settle_mark(cell, number, unit, decimal_mark)
    return Number(number.value, unit, number.mark)


def _settle_mark(cell: Cell, number: Number, unit: str | None, decimal_mark: str | None) -> Number:
    assert number.if_grouped is not None
    if unit != "mV" and number.if_grouped > MAX_CODE:
        return number
    if decimal_mark is not None:
        return cell_number(cell, decimal_mark) or number
    if unit != "mV" and number.value % 1 and (unit or number.mark == ","):
        return Number(number.if_grouped)
    raise InputError(
        f"{quote(cell.text)} may be {number.value:g} or {number.if_grouped:g}. "
        "Write it without a thousands separator; if it is in volts, add V."
    )


def to_code(text: str, number: Number, scale: Scale) -> int:
    if number.unit in PER_VOLT:
        volts = number.value / PER_VOLT[number.unit]
        try:
            return int(scale.code(volts))
        except (ValueError, OverflowError):
            raise InputError(
                f"{quote(text)} is {volts:g} V, outside the {scale.volts(0):.3f} V to "
                f"{scale.volts(MAX_CODE):.3f} V of this DAC. Check the unit and the supplies."
            ) from None
    if number.unit not in (None, "code", "hex"):
        raise InputError(f"{quote(text)} is in {number.unit}. Write a code, or V or mV.")
    if number.value % 1:
        raise InputError(f"{quote(text)} is not a whole code. If it is in volts, add the unit V.")
    if not 0 <= number.value <= MAX_CODE:
        hint = " If it is in millivolts, add the unit mV." if number.value > 0 else ""
        raise InputError(
            f"{quote(text)} is outside the codes 0 to {MAX_CODE}.{'' if number.unit else hint}"
        )
    return int(number.value)
