"""Booting the table in the current folder on quiet_machine, and stepping it frame by frame."""

import time

import quiet_machine

_VSYNC = 2
_BANK_REQUEST = 7


def boot(part, port):
    quiet_machine.install(part, port)
    import autoread

    autoread.load()
    from gammabuf import app

    app.start()
    assert app.role.ok, app.problem
    return app.role


def run_scheduled():
    time.sleep_ms(0)


def edge():
    pin = quiet_machine.pins[_VSYNC]
    pin.level = 1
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
