"""Checks of the parts with an LD pin. Only the BUF20800 reads back its outputs."""

from gammabuf.storage import layout
from gammabuf.storage.eeprom import Eeprom, check_read_again
from gammactl.selftest.trial import NotTriedError, Trial

_RESET_CODE = 512


def staged_outputs(trial: Trial) -> None:
    _stage(trial)
    trial.expect(trial.first, "with a curve staged (is LD high?)")


def bit_15(trial: Trial) -> None:
    _stage_unseen(trial)
    trial.driver.set(0, trial.second[0])
    trial.expect(trial.second, "after bit 15 in OUT1's word")


def ld_pin(trial: Trial) -> None:
    _stage_unseen(trial)
    trial.bus.play(["value", "ld", 0], ["wait", 1], ["value", "ld", 1])
    trial.expect(trial.second, "after a pulse on LD (is it wired?)")


def reset(trial: Trial) -> None:
    blank = [_RESET_CODE] * len(trial.first)
    codes = trial.unlike(blank)
    trial.show(codes)
    trial.driver.reset(1)
    codes[1] = _RESET_CODE
    trial.expect(codes, "after a reset of OUT2")
    trial.driver.reset()
    trial.expect(blank, "after a reset of all")


def banks(trial: Trial) -> None:
    driver = trial.driver
    found = [0] * len(trial.first)
    for curves in ((trial.first, trial.second), (trial.second, trial.first)):
        for bank in (0, 1):
            driver.stage_bank(bank, curves[bank])
        for bank in (0, 1):
            driver.read_bank_into(bank, found)
            trial.expect(curves[bank], f"in bank {bank}", found)


def read_again(trial: Trial) -> None:
    plan = trial.target.layout
    assert plan
    head = Eeprom(trial.driver.i2c, plan).read_head()
    check_read_again(trial.target, head)
    if all(len(set(layout.unpack(bank))) == 1 for bank in plan.banks(head)):
        raise NotTriedError(
            "the chip loads its EEPROM, but a blank one cannot show the order of the bytes. "
            "Run gammactl eeprom write first"
        )


def _stage(trial: Trial) -> None:
    trial.show(trial.first)
    trial.driver.stage(trial.second)


def _stage_unseen(trial: Trial) -> None:
    _stage(trial)
    if trial.driver.read() == trial.second:
        raise NotTriedError("a staged curve reads back at once, so no latch can be seen")
