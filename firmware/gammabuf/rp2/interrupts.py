"""Keeping hard handlers out. The RP2040's I2C and microsecond clock are polled, and go on."""

from machine import disable_irq, enable_irq

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def without_interrupts(function: "Callable[..., None]", *arguments: "Any") -> None:
    state = disable_irq()
    try:
        function(*arguments)
    finally:
        enable_irq(state)
