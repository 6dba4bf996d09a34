from collections import Counter

import pytest

from gammabuf.storage import layout
from gammactl.errors import BoardError
from gammactl.link.simulated import BoardLink
from gammactl.selftest.checks import CHECKS, safe_curves
from gammasim import MODELS, Eeprom
from gammasim.chips import buf12840, otp
from gammasim.chips.otp import OtpWord
from gammasim.clock import MS
from support.boards import PARTS, PORTS, make_bench, steps, words_written
from support.cli import run
from support.links import cable, use_link
from support.projects import default_curves, make_project

EEPROM = {"size_kbit": 16}
ALL_IT_CAN = {
    "BUF12840": {"eeprom": EEPROM},
    "BUF08832": {"vcom_limits": [400, 600]},
    "BUF08630": {"vcom_limits": [400, 600], "vcom_gain": -3},
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """A running board that `gammactl selftest` talks to. Its chips' memories hold curves."""

    def make(part, port="rp2", role="companion", **settings):
        bench = make_bench(tmp_path, part, port, role=role, **ALL_IT_CAN.get(part, {}) | settings)
        for chip in bench.chips:
            curves = list(default_curves(chip.part).values())
            if isinstance(chip, otp.OtpChip):
                for bank, codes in enumerate(curves):
                    chip.preload(bank, codes, burns=2 + bank)
            elif chip.part == "BUF12840" and chip.en:
                eeprom_of(bench).data[:48] = b"".join(map(layout.pack, reversed(curves)))
        bench.boot()
        if "vsync" in bench.project.pins:
            bench.pulses = bench.vsync()
        bench.board.run(ms=60)
        bench.link = BoardLink(bench.board)
        use_link(monkeypatch, "selftest", bench.link)
        bench.forget()
        return bench

    return make


def eeprom_of(bench):
    return next(target for target in bench.board.bus.targets if isinstance(target, Eeprom))


def selftest(bench):
    return run("selftest", bench.project.directory, "--yes", "--json")


def outcomes(result):
    report = result.json()
    return [*report["checks"], *(check for chip in report["chips"] for check in chip["checks"])]


def named(result, verdict):
    return {each["name"]: each["detail"] for each in outcomes(result) if each["verdict"] == verdict}


def held(bench):
    """All that the chips hold, and the levels of the pins that the test may move."""
    pins = bench.project.pins
    moved = [name for name in pins if name in ("ld", "bksel") or name.endswith("_enable")]
    states = [{**target.save_state(), "max_bank": 0} for target in bench.board.bus.targets]
    return states, {name: bench.board.level(pins[name]) for name in moved}


def require_pass(bench):
    before = held(bench)
    result = selftest(bench)
    assert (result.code, named(result, "fail")) == (0, {})
    assert held(bench) == before
    bench.board.run(ms=100)
    assert held(bench) == before
    assert bench.link.call("control.status")["ok"]
    assert not any(getattr(target, "writes", None) for target in bench.board.bus.targets)
    bench.require_clean()
    return result


@pytest.mark.parametrize("role", ["loader", "companion", "dongle"])
@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("part", PARTS)
def test_a_good_board_passes_and_is_left_as_it_was(start, part, port, role):
    bench = start(part, port, role)
    if role != "dongle":
        bench.link.call("control.select_bank", bank=1)
        bench.link.call("control.set_output", address=0x74, index=1, code=777)
    result = require_pass(bench)
    chip = bench.project.chips[0]
    expected = {check.name for check in CHECKS if check.applies(chip)}
    assert expected - named(result, "pass").keys() == ({"role"} if role == "dongle" else set())
    assert all(named(result, "not tried").values())
    assert result.json()["chips"][0]["die_id"] == getattr(bench.chip, "die_id", None)


@pytest.mark.parametrize(
    ("part", "settings"),
    [
        ("BUF08630", {"others": ["BUF08832"]}),
        ("BUF12840", {"others": ["BUF08832"]}),
        ("BUF20800", {"others": ["BUF08800"], "speed": 100_000}),
        ("BUF12840", {"eeprom": None, "pins": {"ld": False, "bksel": False}, "bksel_strap": 1}),
        ("BUF08832", {"bank_source": "otp", "vcom_limits": None}),
        ("BUF08832", {"pins": {"bksel": False}, "bksel_strap": 1, "watchdog_ms": 1000}),
    ],
)
def test_other_wirings_pass(start, part, settings):
    bench = start(part, **settings)
    bench.link.call("control.select_bank", bank=1)
    require_pass(bench)
    assert len(bench.board.resets) == 1


def test_it_goes_on_following_its_level(start):
    bench = start("BUF20800", dynamic={"levels": [[0, "night"], [255, "day"]]})
    bench.role.set_level(100)
    bench.board.run(ms=300)
    require_pass(bench)
    assert bench.role.policy.level() == 100


@pytest.mark.parametrize("part", PARTS)
def test_with_vs_on_no_output_leaves_the_projects_curve_by_more_than_three_codes(start, part):
    rails = {"vs_enable": 10} | (
        {"vcom_enable": 11, "vsh_enable": 12} if part == "BUF08630" else {}
    )
    bench = start(part, pins=rails)
    require_pass(bench)
    switched = [(time, level) for time, gpio, level in bench.board.pin_log if gpio == 10]
    distances = {0: [], 1: []}
    for time, codes in bench.chip.history:
        on = [level for at, level in switched if at <= time][-1]
        distances[on] += [abs(a - b) for a, b in zip(codes, bench.curve("day"), strict=True)]
    assert max(distances[1]) == 3
    assert max(distances[0]) > 30


def test_a_trim_channel_stays_near_its_code_when_vs_cannot_be_switched(start):
    bench = start("BUF08800", trim=["OUT7", "OUT8"])
    result = require_pass(bench)
    assert "trim" in named(result, "not tried")["reset"]
    assert max(abs(codes[7] - bench.curve("day")[7]) for codes in steps(bench.chip)) == 3


def test_codes_at_the_ends_move_inwards(start):
    codes = (1023, 900, 800, 700, 300, 200, 100, 0, 600)
    bench = start("BUF08832", curves={"edge": codes}, vcom_limits=[590, 600])
    assert safe_curves(bench.project.chips[0])[1] == [1020, 897, 797, 697, 303, 203, 103, 3, 597]


# Chips that behave otherwise


def wrap(chip, name, replacement):
    original = getattr(chip, name)
    setattr(chip, name, lambda *arguments: replacement(original, *arguments))


def reads_repeat_a_word(chip, _):
    wrap(chip, "_read_word", lambda read, pointer: read(pointer - chip._words))


def takes_a_further_pointer(chip, _):
    wrap(chip, "_take_pointer", lambda take, byte: take(byte) or byte == 0x19)


def refuses_a_pointer_in_the_gap(chip, _):
    wrap(chip, "_take_pointer", lambda take, byte: byte != 0x10 and take(byte))


def has_a_stuck_bit(chip, _):
    stuck = chip.outputs[3] & 1
    wrap(chip, "_write_word", lambda put, at, word: put(at, word & ~1 | stuck if at == 3 else word))


def drops_lone_words_for_out3(chip, _):
    wrap(chip, "_write_word", lambda put, at, word: (at, chip._words) == (2, 0) or put(at, word))


def takes_half_a_word(chip, _):
    def on_stop(stop):
        if chip._expecting == 2:
            chip.on_write(0)
        stop()

    wrap(chip, "on_stop", on_stop)


def reads_outputs(chip, _):
    chip._read_word = lambda pointer: chip.outputs[pointer]


def reads_registers(chip, _):
    chip._read_word = lambda pointer: chip.registers[pointer]


def latches_out1_alone(chip, _):
    def write(put, pointer, word):
        if pointer == 0 and word & 0x8000:
            chip.corrupt(0, word)
        else:
            put(pointer, word)

    wrap(chip, "_write_word", write)


def ignores_ld(chip, _):
    wrap(chip, "_latch", lambda latch: chip.ld and latch())


def ignores_bksel(chip, _):
    chip._follow_bksel = lambda moved_ns: None


def writes_bank_1_into_both(chip, _):
    wrap(chip, "_write_word", lambda put, at, word: (put(at, word), at >> 4 and put(at & 15, word)))


def reads_vcom_unclamped(chip, _):
    chip._limited = lambda codes, pointer: codes[pointer]


def obeys_crossed_limits(chip, _):
    chip._limited = lambda c, at: min(max(c[at], c[0x1F]), c[0x1E]) if at == 0x12 else c[at]


def misreads_now_and_then(chip, _):
    """Only after many curves in a row, as no other check sends them."""
    seen = Counter()

    def read(original, pointer):
        seen["reads"] += pointer == 5
        return original(pointer) ^ (pointer == 5 and seen["reads"] == 15)

    wrap(chip, "_read_word", read)
    wrap(chip, "_take_pointer", lambda take, byte: (byte == 8 and seen.clear()) or take(byte))


def ignores_reset_pointers(chip, _):
    wrap(chip, "_take_pointer", lambda take, byte: byte >= 0x40 or take(byte))


def resets_to_zero(chip, _):
    chip._reset_code = 0


def takes_the_low_byte_first(chip, _):
    data = chip._bus.targets[-1].data
    chip._fetch = lambda at: [(data[i] | data[i + 1] << 8) & 1023 for i in range(at, at + 24, 2)]


def looks_for_another_eeprom(_, patch):
    patch.setattr(buf12840, "_EEPROM_ADDRESS", 0x54)


def has_seven_gain_bits(chip, _):
    wrap(chip, "_read_word", lambda read, at: read(at) & (0x7F if at == 0x1C else 0xFFFF))


def acquires_slowly(_, patch):
    patch.setattr(otp, "_ACQUIRE_ALL_NS", 2 * MS)


def acquires_all_for_one(chip, _):
    chip._acquire_one = lambda pointer: chip._acquire_all()


def acquires_channels_only(chip, _):
    wrap(chip, "_acquire_one", lambda acquire, pointer: pointer > 0x12 or acquire(pointer))


def counts_out1_for_all(chip, _):
    chip.otp[0][4] = OtpWord(chip.otp[0][4].code, burns=9)
    wrap(chip, "_count_burns", lambda count, pointers: count(pointers[:1]))


def ignores_general_calls(chip, _):
    wrap(chip, "on_address", lambda hear, byte: bool(byte) and hear(byte))


ODD_CHIPS = [
    ("BUF08800", reads_repeat_a_word, "read", "in a burst"),
    ("BUF08800", takes_a_further_pointer, "pointers", "0x19 is acknowledged"),
    ("BUF08832", refuses_a_pointer_in_the_gap, "pointers", "0x10 is refused"),
    ("BUF12840", has_a_stuck_bit, "burst write", "OUT3 reads"),
    ("BUF08832", drops_lone_words_for_out3, "single write", "write to OUT3"),
    ("BUF20800", takes_half_a_word, "half word", "OUT1 reads"),
    ("BUF08800", reads_outputs, "staged read", "with a curve staged"),
    ("BUF20800", reads_registers, "staged read", "is LD high?"),
    ("BUF20800", latches_out1_alone, "bit 15", "OUT2 reads"),
    ("BUF20800", ignores_ld, "LD", "is it wired?"),
    ("BUF20800", ignores_ld, "role", "after the role's commit"),
    ("BUF12840", writes_bank_1_into_both, "banks", "in bank 0"),
    ("BUF08832", reads_vcom_unclamped, "limits", "with limits 0 to"),
    ("BUF08630", obeys_crossed_limits, "limits", "VCOM"),
    ("BUF08800", misreads_now_and_then, "speed", "in round"),
    ("BUF08800", ignores_reset_pointers, "reset", "reset of OUT2"),
    ("BUF20800", resets_to_zero, "reset", "reads 0, not 512"),
    ("BUF20800", resets_to_zero, "general call", "reads 0, not 512"),
    ("BUF12840", takes_the_low_byte_first, "eeprom", "low byte first"),
    ("BUF12840", looks_for_another_eeprom, "eeprom", "loaded nothing"),
    ("BUF08630", has_seven_gain_bits, "gain", "0x80 reads back as 0x00"),
    ("BUF08630", acquires_slowly, "acquire all", "830 us after an acquire"),
    ("BUF08630", acquires_slowly, "BKSEL", "830 us after BKSEL"),
    ("BUF08832", ignores_bksel, "BKSEL", "is it wired?"),
    ("BUF08832", acquires_all_for_one, "acquire one", "OUT1 reads"),
    ("BUF08630", acquires_channels_only, "acquire settings", "VCOM_HIGH reads"),
    ("BUF08832", counts_out1_for_all, "MaxBank", "reads 1 after an acquire of all"),
    ("BUF08832", ignores_general_calls, "general call", "not acknowledged"),
]


@pytest.mark.parametrize(("part", "oddity", "check", "cause"), ODD_CHIPS)
def test_an_odd_chip_fails_its_check_and_gets_its_curve_back(
    start, monkeypatch, part, oddity, check, cause
):
    bench = start(part, role="loader")
    outputs = bench.chip.outputs
    oddity(bench.chip, monkeypatch)
    result = selftest(bench)
    assert result.code == 1
    assert cause in named(result, "fail")[check]
    assert bench.chip.outputs == outputs
    assert not bench.chip.burns


def test_every_check_has_an_odd_chip():
    assert {row[2] for row in ODD_CHIPS} == {check.name for check in CHECKS}


def test_nothing_is_written_to_a_chip_that_cannot_be_read(start):
    bench = start("BUF08800", role="loader")
    reads_repeat_a_word(bench.chip, None)
    assert "cannot be read" in named(selftest(bench), "not tried")["reset"]
    assert not words_written(bench.board.bus)


@pytest.mark.parametrize(
    ("stranger", "cause"), [("BUF08832", "answers as a BUF08832"), (None, "no gamma buffer")]
)
def test_nothing_is_written_to_another_part(start, stranger, cause):
    bench = start("BUF20800", role="loader")
    bench.board.detach(bench.chip)
    if stranger:
        bench.board.attach(MODELS[stranger]())
    bench.board.reset()
    bench.forget()
    result = selftest(bench)
    assert result.code == 1
    assert named(result, "fail").keys() == {"firmware", "identify"}
    assert cause in named(result, "fail")["identify"]
    assert not words_written(bench.board.bus)


def test_a_dongle_tests_the_part_that_is_plugged_on(start):
    bench = start("BUF08832", role="dongle", others=[{"part": "BUF20800", "address": 0x74}])
    other = require_pass(bench).json()["chips"][1]
    assert [check["verdict"] for check in other["checks"]] == ["not tried"]


def test_no_general_call_goes_to_other_devices(start):
    bench = start("BUF08800")
    bench.board.attach(Eeprom(2, 0x57))
    assert "0x57" in named(require_pass(bench), "not tried")["general call"]


def test_a_blank_eeprom_proves_no_byte_order(start):
    bench = start("BUF12840")
    eeprom_of(bench).data[:48] = b"\xff" * 48
    assert "blank" in named(require_pass(bench), "not tried")["eeprom"]


def test_vsync_that_is_absent_or_too_fast(start):
    bench = start("BUF08800")
    bench.pulses.stop()
    assert "no pulse" in named(require_pass(bench), "not tried")["VSYNC"]
    bench.vsync(hz=75)
    assert list(named(selftest(bench), "fail")) == ["VSYNC"]


def test_a_bus_that_has_fallen_back_fails(start):
    result = selftest(start("BUF08800", speed=3_400_000))
    assert "no high-speed bus" in named(result, "fail")["speed"]


def test_a_chip_that_cannot_be_put_back_ends_the_test_with_vs_off(start):
    bench = start("BUF08800", role="loader", pins={"vs_enable": 10})

    def dies_at_reset(reset):
        reset()
        bench.chip._write_word = lambda *_: None

    wrap(bench.chip, "_reset_outputs", dies_at_reset)
    result = selftest(bench)
    assert result.code == 1
    assert "OUT1 reads 512" in named(result, "fail")["put back"]
    assert "could not be put back" in named(result, "not tried")["general call"]
    assert bench.board.level(10) == 0


# Being cut short


@pytest.mark.parametrize("mishap", ["refused byte", "Ctrl-C"])
@pytest.mark.parametrize("part", ["BUF20800", "BUF12840", "BUF08630"])
def test_wherever_it_is_disturbed_the_chip_is_put_back(start, part, mishap):
    bench = start(part, role="loader", pins={"vs_enable": 10})
    bus, before = bench.board.bus, held(bench)
    first = bus.bytes_written
    selftest(bench)
    total = bus.bytes_written - first
    bus.log.enabled = False
    codes = set()
    for nth in range(40, total, total // 23):
        if mishap == "Ctrl-C":
            bus.faults.call(nth, bench.board.interrupt)
        else:
            bus.faults.refuse(nth)
        codes.add(selftest(bench).code)
        bus.faults.clear()
        bench.board.run(ms=2200 if mishap == "Ctrl-C" else 50)
        bench.link.is_in_step = True
        assert held(bench) == before, nth
        assert not bench.updater._paused
    assert (130 if mishap == "Ctrl-C" else 1) in codes
    bench.require_clean()


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize(
    ("part", "role"), [("BUF20800", "companion"), ("BUF12840", "loader"), ("BUF08630", "dongle")]
)
def test_wherever_the_cable_is_pulled_the_board_puts_all_back(start, monkeypatch, part, role, port):
    bench = start(part, port, role, pins={"vs_enable": 10 if port == "rp2" else 33})
    before = held(bench)
    counted = cable(bench.board)
    use_link(monkeypatch, "selftest", counted)
    selftest(bench)
    bench.board.bus.log.enabled = False
    was_moved = 0
    for steps_left in range(30, counted.steps, counted.steps // 9):
        use_link(monkeypatch, "selftest", cable(bench.board, steps_left))
        assert selftest(bench).code == 3
        was_moved += held(bench) != before
        bench.board.run(ms=2300)
        assert held(bench) == before, steps_left
        assert not bench.app.board.bus.turn[0]
        assert role == "dongle" or not bench.updater._paused
    assert was_moved
    assert BoardLink(bench.board).call("control.status")["ok"]
    bench.require_clean()


def test_a_lost_link_still_gives_what_was_learnt(start):
    bench = start("BUF08800")
    original = bench.link.perform

    def perform(operation, /, **arguments):
        if "read_fast" in str(arguments):
            raise BoardError("the connection was lost")
        return original(operation, **arguments)

    bench.link.perform = perform
    result = run("selftest", bench.project.directory, "--yes")
    assert result.code == 3
    assert "pass       burst write" in result.stdout
    assert result.stdout.endswith("; cut short\n")


# The command


@pytest.mark.parametrize("answer", [None, "no\n", ""])
def test_it_asks_first(start, answer):
    bench = start("BUF08832", role="loader")
    result = run("selftest", bench.project.directory, input=answer)
    assert (result.code, result.stdout) == (4, "")
    assert "Disconnect the panel" in result.stderr
    assert not bench.board.bus.log


def test_with_sim(tmp_path):
    project = make_project(tmp_path, "BUF08630", "companion", speed=3_400_000)
    undeployed = run("selftest", project, "--sim", "--yes")
    assert (undeployed.code, "deploy --sim" in undeployed.stderr) == (3, True)
    run("deploy", project, "--sim")
    state = (project / ".gammasim" / "state.json").read_bytes()

    result = run("selftest", project, "--sim", input="yes\n")
    assert result.code == 0
    for text in ("on the simulator", "pico", "BUF08630 at 0x74", "die ID 0x21b6", "0 failed"):
        assert text in result.stdout
    assert "no high-speed bus" in result.stdout
    assert (project / ".gammasim" / "state.json").read_bytes() == state

    make_project(tmp_path, "BUF08630", "companion", vcom_gain=-2)
    stale = run("selftest", project, "--sim", "--yes")
    assert (stale.code, "run gammactl deploy" in stale.stderr) == (2, True)
