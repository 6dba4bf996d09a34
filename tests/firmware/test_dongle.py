"""The dongle role, from its button to its LED and its log."""

import re

import pytest

import gammasim
from gammabuf.parts import PARTS
from gammabuf.storage import log as records
from gammactl.table import build_table
from support.projects import default_curves
from support.storage import (
    BUTTON,
    HIGH,
    LED,
    LIVE,
    LOW,
    OLD,
    VCOM,
    Sitting,
    bank_bytes,
    burned,
    bus_bytes,
    call,
    set_word,
    tcon_data,
)

DAY, NIGHT = default_curves("BUF08832").values()


def flashes(board):
    """The lengths in ms of the LED's lit spells, from one long pause or gap to the next."""
    levels = ""
    for _ in range(150):
        levels += str(board.level(LED))
        board.run(ms=50)
    rounds = re.split("0{20,}" if "0" * 20 in levels else "0+", levels)
    return [50 * len(spell) for spell in re.findall("1+", rounds[len(rounds) > 1])]


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_each_part_gets_its_own_curve(tmp_path, port):
    first, *rest = PARTS
    others = [{"part": part, "address": 0x74} for part in rest]
    sitting = Sitting(tmp_path, first, port, others=others)
    for part in PARTS:
        chip = sitting.plug(gammasim.MODELS[part]())
        assert sitting.press() == "pass"
        assert chip.outputs == default_curves(part)["day"]
        assert (chip.burns, sitting.board.violations) == ([], [])
    assert [entry["part"] for entry in sitting.log()] == list(PARTS)


def test_a_curve_that_only_one_part_has_is_found(tmp_path):
    other = {"part": "BUF08832", "address": 0x74, "curves": {"own": OLD}}
    sitting = Sitting(tmp_path, "BUF20800", others=[other])
    chip = sitting.plug(gammasim.BUF08832())
    assert (sitting.press(), chip.outputs, sitting.log()[0]["curve"]) == ("pass", OLD, "own")


def test_both_chips_of_a_board_are_served(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True, others=["BUF08630"])
    first = sitting.plug(gammasim.BUF08832())
    second = sitting.board.attach(gammasim.BUF08630(0x75), bksel=sitting.pins["bksel"])
    second.otp[1][0].burns = 16
    assert (sitting.hold(), first.burns) == ("no burns left", [])
    second.otp[1][0].burns = 0
    assert sitting.hold() == "stored"
    assert (first.stored(1), first.outputs) == (NIGHT, DAY)
    assert (second.stored(0), second.outputs) == (default_curves("BUF08630")["day"],) * 2


def test_the_verdicts_and_their_patterns_are_distinct(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    seen = {}

    def see(verdict):
        seen[verdict] = flashes(sitting.board)

    see(sitting.press())
    sitting.plug(gammasim.BUF20800())
    see(sitting.press())
    chip = sitting.plug(gammasim.BUF08832())
    see(sitting.press())
    see(sitting.hold())
    set_word(chip, 1, 3, 1, burns=16)
    see(sitting.hold())
    chip.otp[1][3].burns = 1
    chip.vs = 0
    see(sitting.hold())
    sitting.board.bus.faults.stick_scl()
    see(sitting.press())
    counted = ("no chip", "wrong chip", "mismatch", "no burns left", "fault")
    expected = {verdict: [150] * count for count, verdict in enumerate(counted, 1)}
    assert seen == {"pass": [7500], "stored": [1350], **expected}


def test_a_foreign_chip_is_sent_only_pointers(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    other = sitting.plug(gammasim.OtherChip(die_id=0x5925))
    assert (sitting.hold(), other.writes) == ("wrong chip", [])
    assert "BUF22821" in sitting.log()[0]["detail"]


@pytest.mark.parametrize(("store", "ms"), [(False, 700), (True, 450)])
def test_nothing_is_burned_without_both_the_permission_and_the_hold(tmp_path, store, ms):
    sitting = Sitting(tmp_path, "BUF08832", store=store)
    chip = sitting.plug(gammasim.BUF08832())
    assert (sitting.press(ms), sitting.press(ms), chip.burns) == ("pass", "pass", [])


def test_a_hold_burns_both_banks_once_after_a_backup(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True, vcom_limits=[400, 600])
    chip = gammasim.BUF08832()
    chip.preload(0, OLD)
    sitting.plug(chip)
    assert (sitting.press(1500), sitting.hold()) == ("stored", "stored")
    assert (chip.stored(0), chip.stored(1), chip.outputs) == (DAY, NIGHT, DAY)
    assert [bank[pointer].code for bank in chip.otp for pointer in (LOW, HIGH)] == [400, 600] * 2
    assert len(set(burned(chip))) == len(chip.burns)
    assert not sitting.board.violations
    log = sitting.log()
    assert [entry["verdict"] for entry in log] == ["pass", "started", "stored", "pass", "stored"]
    assert log[1]["detail"].startswith("bank 0 held " + " ".join(map(str, OLD)))
    assert log[4]["detail"].startswith("0 words burned")


def test_a_last_burn_in_either_bank_stops_the_first(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    chip = sitting.plug(gammasim.BUF08832())
    chip.otp[1][0].burns = 15
    assert (sitting.hold(), chip.burns) == ("no burns left", [])
    assert "--last-burn" in sitting.role.detail


def test_with_a_strap_only_its_bank_is_burned(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True, pins={"bksel": False}, bksel_strap=1)
    chip = gammasim.BUF08832()
    chip.set_bksel(1)
    sitting.plug(chip)
    assert (sitting.hold(), chip.stored(1), chip.outputs) == ("stored", NIGHT, NIGHT)
    assert {bank for bank, _ in burned(chip)} == {1}


def test_a_hold_writes_the_eeprom(tmp_path):
    sitting = Sitting(tmp_path, "BUF12840", store=True, eeprom={"size_kbit": 4, "ea1": 1})
    sitting.plug(gammasim.BUF12840(en=1, ea1=1))
    expected = bytearray(tcon_data(512))
    memory = sitting.board.attach(gammasim.Eeprom(4, data=expected))
    assert (sitting.press(), memory.writes) == ("pass", [])
    assert sitting.hold() == "stored"
    assert sitting.log()[-2]["detail"] == "from byte 352 held " + expected[352:432].hex()
    expected[361:385], expected[405:429] = map(bank_bytes, default_curves("BUF12840").values())
    assert (memory.data, sitting.board.violations) == (expected, [])


def test_the_analog_supply_is_on_only_for_a_burn(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True, pins={"vs_enable": 11})
    chip = sitting.plug(gammasim.BUF08832(), supplies={"vs": 11})
    assert (sitting.press(), sitting.board.level(11)) == ("pass", 0)
    assert (sitting.hold(), sitting.board.level(11), chip.stored(0)) == ("stored", 0, DAY)


def test_bounces_make_one_press_and_a_glitch_none(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    chip, board = sitting.plug(gammasim.BUF08832()), sitting.board

    def bounce(level):
        for ms in (1, 3, 6, 2, 11):
            board.drive(BUTTON, level)
            board.run(ms=ms)
            board.drive(BUTTON, 1 - level)
            board.run(ms=6)

    bounce(0)
    board.run(ms=100)
    assert bus_bytes(board) == 0
    bounce(0)
    board.drive(BUTTON, 0)
    board.run(ms=100)
    bounce(1)
    board.drive(BUTTON, None)
    board.run(ms=1000)
    assert ([entry["verdict"] for entry in sitting.log()], chip.burns) == (["pass"], [])


def test_a_button_that_is_down_at_power_up_does_nothing(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    sitting.plug(gammasim.BUF08832())
    sitting.board.drive(BUTTON, 0)
    sitting.board.power_cycle()
    sitting.board.run(ms=2000)
    assert bus_bytes(sitting.board) == 0


def test_a_chip_with_a_stuck_register_does_not_pass(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832")
    chip = sitting.plug(gammasim.BUF08832())
    for nth in range(1, 1000):
        sitting.board.bus.faults.call(nth, lambda: chip.corrupt(3, 7, latch=True))
    assert sitting.press() == "mismatch"


def test_a_board_swapped_during_the_hold_is_not_burned(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    board, second = sitting.board, gammasim.BUF08832()
    sitting.plug(gammasim.BUF08832())
    board.at(board.clock.now_ns + 300_000_000, lambda: sitting.plug(second))
    assert (sitting.hold(), second.burns) == ("mismatch", [])


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_a_board_pulled_off_at_any_byte_of_a_load_never_passes_with_a_wrong_curve(tmp_path, port):
    sitting = Sitting(tmp_path, "BUF08832", port)
    sitting.plug(gammasim.BUF08832())
    sitting.press()
    for nth in range(1, bus_bytes(sitting.board) + 1):
        chip = sitting.plug(gammasim.BUF08832())
        sitting.board.bus.faults.unplug(chip, nth)
        assert sitting.press() != "pass" or chip.outputs == DAY, nth
    sitting.plug(gammasim.BUF08832())
    assert sitting.press() == "pass"
    assert {entry["verdict"] for entry in sitting.log()} >= {"no chip", "fault"}


def test_a_board_pulled_off_in_a_burn_is_finished_by_the_next_hold(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    chip = sitting.plug(gammasim.BUF08832())
    sitting.board.bus.faults.unplug(chip, 1100)
    assert sitting.hold() == "fault"
    assert 0 < len(chip.burns) < 16
    sitting.plug(chip)
    assert (sitting.hold(), chip.stored(0), chip.stored(1)) == ("stored", DAY, NIGHT)
    assert len(set(burned(chip))) == len(chip.burns)


@pytest.mark.parametrize("delay_ms", [0, 10, 20, 25, 30])
def test_a_board_that_is_still_powering_up_keeps_the_dongles_curve(tmp_path, delay_ms):
    sitting = Sitting(tmp_path, "BUF12840", eeprom={"size_kbit": 2})
    chip, board = sitting.plug(gammasim.BUF12840(en=1)), sitting.board
    board.attach(gammasim.Eeprom(2, data=tcon_data(256)))
    chip.power_off()
    board.at(board.clock.now_ns + delay_ms * 1_000_000, chip.power_on)
    assert sitting.press() == "pass"
    board.run(ms=50)
    assert chip.outputs == default_curves("BUF12840")["day"]


def test_a_stuck_sda_is_cleared(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832")
    sitting.plug(gammasim.BUF08832())
    sitting.board.bus.faults.stick_sda(clocks=3)
    assert sitting.press() == "pass"


def test_a_board_with_its_own_master_is_loaded_between_its_transfers_but_not_burned(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    chip, board = sitting.plug(gammasim.BUF08832()), sitting.board

    def talk():
        board.bus.faults.stick_scl()
        board.at(board.clock.now_ns + 200_000, board.bus.faults.clear)
        board.at(board.clock.now_ns + 41_000_000, talk)

    talk()
    assert (sitting.hold(), chip.outputs, chip.burns) == ("fault", DAY, [])
    assert "another master" in sitting.role.detail


def test_a_good_board_is_captured_kept_and_copied(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True, capture=True, others=["BUF08800"])
    good = gammasim.BUF08832()
    good.preload(0, OLD)
    set_word(good, 0, HIGH, 440)
    sitting.plug(good)
    call(sitting.board, "storage.load", chip={"address": 0x74}, banks=[[*LIVE, 1023, 0]])
    assert sitting.role.verdict == "ready to capture"
    assert (sitting.hold(), good.outputs, good.burns) == ("captured", LIVE, [])

    sitting.board.power_cycle()
    sitting.plug(gammasim.BUF08800(0x75))
    assert sitting.press() == "no chip"
    chip = gammasim.BUF08832()
    chip.preload(1, NIGHT)
    sitting.plug(chip)
    assert (sitting.hold(), chip.outputs) == ("stored", LIVE)
    assert [chip.otp[0][pointer].code for pointer in (VCOM, HIGH)] == [OLD[8], 440]
    assert (chip.stored(0), chip.stored(1)) == (OLD, NIGHT)


def test_an_eeprom_is_captured_and_copied(tmp_path):
    sitting = Sitting(tmp_path, "BUF12840", store=True, capture=True, eeprom={"size_kbit": 1})
    banks = b"".join(map(bank_bytes, reversed(default_curves("BUF12840").values())))
    for data, verdict in ((banks, "captured"), (tcon_data(128), "stored")):
        sitting.plug(gammasim.BUF12840(en=1))
        memory = sitting.board.attach(gammasim.Eeprom(1, data=data))
        assert sitting.hold() == verdict
    assert memory.data == banks + tcon_data(128)[48:]


@pytest.mark.parametrize("how", ["hold at power-up", "new table"])
def test_a_capture_is_forgotten(tmp_path, how):
    sitting = Sitting(tmp_path / "a", "BUF08800", capture=True)
    sitting.plug(gammasim.BUF08800())
    PARTS["BUF08800"](sitting.board.modules["gammabuf.app"].board.bus.i2c).write(OLD[:8])
    assert (sitting.press(), sitting.hold()) == ("captured", "pass")
    if how == "new table":
        project = Sitting(tmp_path / "b", "BUF08800", capture=True, store=True).project
        sitting.board.files["gamma.tbl"] = build_table(project)
    else:
        sitting.board.drive(BUTTON, 0)
    sitting.board.power_cycle()
    sitting.board.run(ms=600)
    assert sitting.role.verdict == "ready to capture"


def test_a_press_during_a_command_from_the_pc_is_ignored(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    sitting.plug(gammasim.BUF08832())
    sitting.role.pause()
    sitting.board.drive(BUTTON, 0)
    sitting.board.run(ms=100)
    sitting.role.resume()
    sitting.board.run(ms=1000)
    assert bus_bytes(sitting.board) == 0


def test_the_log_is_bounded_and_numbered_across_restarts():
    board = gammasim.Board()
    for _ in range(10):
        log = board.load("gammabuf.storage.log").Log(limit=1000)
        for _ in range(20):
            log.add([["load", "pass", "BUF08832", 0x74, "day", ""]])
        board.reset()
    assert sorted(board.files) == ["gamma.log", "gamma.old"]
    assert max(map(len, board.files.values())) <= 1000
    last = records.decode(board.files["gamma.log"].splitlines()[-1])
    assert (last[1], last[9]) == (200, 200)


@pytest.mark.parametrize("filling", [0, 64 * 1024 - 100])
def test_a_power_cut_at_any_step_of_a_log_write_loses_that_entry_at_most(tmp_path, filling):
    sitting = Sitting(tmp_path, "BUF08800")
    board = sitting.board
    sitting.plug(gammasim.BUF08800())
    sitting.press()
    start = b"\n" * filling + board.files["gamma.log"]
    for nth in range(1, 10):
        board.files.pop("gamma.old", None)
        board.files["gamma.log"] = start
        board.power_cycle()
        board.files.cut_power(nth)
        try:
            sitting.press()
            break
        except gammasim.PowerCut:
            board.power_cycle()
        assert sitting.press() == "pass"
        assert [entry["entry"] for entry in sitting.log()] == [1, 2]
    assert 2 < nth < 9
    assert ("gamma.old" in board.files) == bool(filling)


def test_a_line_cut_short_at_any_byte_harms_no_other(tmp_path):
    sitting = Sitting(tmp_path, "BUF08800")
    sitting.press()
    first = sitting.board.files["gamma.log"]
    sitting.press()
    both = sitting.board.files["gamma.log"]
    for size in range(len(first), len(both)):
        sitting.board.files["gamma.log"] = both[:size]
        sitting.board.load("gammabuf.storage.log").Log().add([["load", "pass", 0, 0, 0, ""]])
        entries = [(entry["entry"], entry["verdict"]) for entry in sitting.log()]
        assert entries == [(1, "no chip"), (2, "pass")]


def test_a_full_flash_stops_burns_but_not_loads(tmp_path):
    sitting = Sitting(tmp_path, "BUF08832", store=True)
    chip, files = sitting.plug(gammasim.BUF08832()), sitting.board.files
    files.blocks -= files.free_blocks
    assert (sitting.press(), sitting.hold(), chip.burns) == ("pass", "fault", [])
    assert "backup" in sitting.role.detail


@pytest.mark.parametrize("part", PARTS)
def test_a_blank_chip_is_no_board_to_copy(tmp_path, part):
    sitting = Sitting(tmp_path, part, store=True, capture=True)
    sitting.plug(gammasim.MODELS[part]())
    assert (sitting.press(), sitting.hold()) == ("wrong chip", "wrong chip")
    assert "is blank" in sitting.role.detail
    assert [entry["action"] for entry in sitting.log()] == ["capture"] * 2
    assert "gamma.cap" not in sitting.board.files


def test_a_blank_copy_from_an_earlier_release_is_dropped(tmp_path):
    sitting = Sitting(tmp_path, "BUF08800", capture=True)
    crc = sitting.board.modules["gammabuf.app"].board.table.crc
    for codes, verdict in ((OLD[:8], "captured"), ([512] * 8, "ready to capture")):
        copy = ["BUF08800 at 0x74", "captured", [list(codes)], None]
        sitting.board.files["gamma.cap"] = records.encode([1, crc, [copy]])
        sitting.board.power_cycle()
        assert sitting.role.verdict == verdict


def test_an_erased_eeprom_is_refused_alone_and_never_copied(tmp_path):
    sitting = Sitting(tmp_path, "BUF12840", store=True, capture=True, eeprom={"size_kbit": 2})
    sitting.plug(gammasim.BUF12840(en=1))
    sitting.board.attach(gammasim.Eeprom(2))
    sitting.board.run(ms=30)
    assert sitting.press() == "wrong chip"
    codes = default_curves("BUF12840")["night"]
    PARTS["BUF12840"](sitting.board.modules["gammabuf.app"].board.bus.i2c).write(codes)
    assert sitting.press() == "captured"
    chip = sitting.plug(gammasim.BUF12840(en=1))
    eeprom = sitting.board.attach(gammasim.Eeprom(2, data=tcon_data(256)))
    sitting.board.run(ms=30)
    assert (sitting.hold(), chip.outputs, eeprom.writes) == ("pass", codes, [])
