"""Booting the table in the current folder on quiet_machine, and stepping it frame by frame."""

import time

import quiet_machine
import virtual_time

_VSYNC = 2
_BANK_REQUEST = 7
_FRAMES_TO_LEARN = 10
_EIGHTH_FRAME_US = 2083


def boot(part, port):
    virtual_time.install()
    quiet_machine.install(part, port)
    import autoread
    import gammabuf.bus.ports

    if port == "esp32":  # An rp2's own bus needs its registers.
        gammabuf.bus.ports.sys = type("sys", (), {"platform": port})
    autoread.load()
    from gammabuf import app

    app.start()
    assert app.role.ok, app.problem
    if _VSYNC in quiet_machine.pins:
        for _ in range(_FRAMES_TO_LEARN):
            frame()
    return app.role


def run_scheduled():
    time.sleep_ms(0)


def half_frame():
    """At 60 Hz, with the ticks that show a scheduled latch that nothing holds it up."""
    for _ in range(2):
        virtual_time.sleep_us(_EIGHTH_FRAME_US)
        tick()
        virtual_time.sleep_us(_EIGHTH_FRAME_US)


def frame():
    half_frame()
    half_frame()
    edge()


def edge(is_late=False):
    pin = quiet_machine.pins[_VSYNC]
    pin.level = int(not is_late)
    pin.handler(pin)
    pin.level = 0
    run_scheduled()


def tick():
    quiet_machine.timers[0].callback(None)
    run_scheduled()


def request_bank(bank):
    pin = quiet_machine.pins[_BANK_REQUEST]
    pin.level = bank
    pin.handler(pin)
    run_scheduled()
