"""The driver's `burn`, and the same burn beside a running role."""

from itertools import pairwise

import pytest

import gammabuf
import gammasim
from gammabuf.storage import NoBurnsLeftError, RefusedError, VerifyError
from support.storage import (
    BKSEL,
    GAIN,
    HIGH,
    LIVE,
    LOW,
    NEW,
    OLD,
    POINTERS,
    VCOM,
    burned,
    bus_bytes,
    call,
    deployed,
    set_word,
    values_of,
)

DIFFERING = {0, 2, 5, 7, VCOM}  # between OLD and NEW


@pytest.fixture(params=["rp2", "esp32"])
def port(request):
    return request.param


class Bench:
    """A chip that holds OLD in both banks and shows LIVE."""

    def __init__(self, port="rp2", part="BUF08832", wired=True, model=None):
        self.board = gammasim.Board(port)
        self.chip = (model or gammasim.MODELS[part])()
        for bank in (0, 1):
            self.chip.preload(bank, OLD)
        self.board.attach(self.chip, bksel=BKSEL if wired else None)
        self.part, self.wired = part, wired
        self.connect()

    def connect(self):
        machine = self.board.machine
        sda, scl = (4, 5) if self.board.port == "rp2" else (21, 22)
        self.i2c = machine.I2C(0, sda=machine.Pin(sda), scl=machine.Pin(scl), freq=400_000)
        bksel = machine.Pin(BKSEL, machine.Pin.OUT, value=0) if self.wired else None
        self.dac = getattr(gammabuf, self.part)(self.i2c, bksel=bksel)
        self.dac.write(LIVE)

    def burn(self, *arguments, **options):
        with self.board:
            return self.dac.burn(*arguments, **options)


@pytest.mark.parametrize("part", ["BUF08832", "BUF08630"])
@pytest.mark.parametrize("bank", [0, 1])
def test_only_the_words_that_differ_are_burned_and_a_repeat_burns_none(port, part, bank):
    bench = Bench(port, part)
    assert bench.burn(NEW, bank) == ["OUT1", "OUT3", "OUT6", "OUT8", "VCOM"]
    assert bench.burn(NEW, bank) == []
    assert sorted(burned(bench.chip)) == [(bank, pointer) for pointer in sorted(DIFFERING)]
    assert (bench.chip.stored(bank), bench.chip.stored(1 - bank)) == (NEW, OLD)
    assert (bench.chip.outputs, bench.chip.bksel) == (LIVE, 0)
    assert not bench.board.violations
    events = bench.board.bus.log
    assert 0 not in [after.byte for before, after in pairwise(events) if before.kind == "start"]


def test_limits_and_gain_are_burned_and_the_live_ones_put_back():
    bench = Bench(part="BUF08630")
    with bench.board:
        bench.dac.set_vcom_limits(100, 600)
        bench.dac.set_vcom_gain(-1)
    assert bench.burn(OLD, 1, vcom_limits=(400, 1023), vcom_gain=-2) == ["VCOM_LOW", "VCOM_GAIN"]
    assert [bench.chip.otp[1][pointer].code for pointer in (LOW, HIGH, GAIN)] == [400, 1023, 4]
    assert (bench.chip.limits, bench.chip.gain) == ((100, 600), 2)
    assert not bench.board.violations


def test_a_blank_word_is_not_burned_to_512():
    bench = Bench()
    bench.chip.preload(0, [512] * 9, burns=0)
    assert bench.burn([512] * 8 + [513], 0) == ["VCOM"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"codes": NEW[:8]},
        {"codes": (*NEW[:8], 1024)},
        {"codes": (*NEW[:8], 0x4000)},
        {"codes": (*NEW[:8], -1)},
        {"codes": (*NEW[:8], 4.0)},
        {"codes": (*NEW[:8], None)},
        {"bank": 2},
        {"bank": None},
        {"vcom_limits": (500, 400)},
        {"vcom_limits": (None, 400)},
        {"vcom_gain": 1},
    ],
)
def test_bad_arguments_send_nothing(arguments):
    bench = Bench()
    before = bus_bytes(bench.board)
    with pytest.raises(ValueError):  # noqa: PT011
        bench.burn(**{"codes": NEW, "bank": 0, **arguments})
    assert bus_bytes(bench.board) == before


@pytest.mark.parametrize("model", [gammasim.BUF08630, gammasim.BUF20800, gammasim.OtherChip])
def test_another_part_gets_only_pointers(model):
    bench = Bench()
    bench.board.detach(bench.chip)
    other = bench.board.attach(model())
    first = len(bench.board.bus.log)
    with pytest.raises(gammabuf.WrongChipError):
        bench.burn(NEW, 0)
    kinds = "".join(event.kind[0] for event in bench.board.bus.log[first:])
    assert "www" not in kinds
    assert not other.violations


@pytest.mark.parametrize("pointer", [7, VCOM, HIGH, LOW, GAIN])
def test_each_word_has_its_own_burns(pointer):
    bench = Bench(part="BUF08630")
    request = {"codes": NEW, "bank": 0, "vcom_limits": (400, 500), "vcom_gain": -1}
    word = bench.chip.otp[0][pointer]
    word.burns = 16
    with pytest.raises(NoBurnsLeftError, match="no burns are left"):
        bench.burn(**request, last_burn=True)
    word.burns = 15
    with pytest.raises(NoBurnsLeftError, match="last_burn=True"):
        bench.burn(**request)
    assert (bench.chip.burns, bench.chip.outputs) == ([], LIVE)
    bench.burn(**request, last_burn=True)
    assert (word.burns, bench.chip.stored(0)) == (16, NEW)


def test_a_spent_word_that_is_right_is_no_obstacle():
    bench = Bench()
    bench.chip.otp[0][1].burns = 16
    assert len(bench.burn(NEW, 0)) == 5


def test_a_dead_supply_costs_one_try_on_the_word_with_most_to_spare():
    bench = Bench()
    for pointer, word in bench.chip.otp[0].items():
        word.burns = 3 if pointer == 5 else 15
    bench.chip.vs = 0
    with pytest.raises(VerifyError, match=r"OUT6 reads 300, not 295.*supply.*No word changed"):
        bench.burn(NEW, 0, last_burn=True)
    events = bench.board.bus.log
    words = zip(events, events[2:], events[3:], strict=False)
    sent = [
        (p.byte, high.byte)
        for start, p, high in words
        if start.kind == "start" and high.kind == "write"
    ]
    assert [pointer for pointer, high in sent if high >> 6 == 1] == [5]
    assert bench.chip.outputs == LIVE


def test_a_supply_that_fails_half_way_is_accounted_for():
    bench = Bench()

    def watch():
        bench.chip.vs = 0 if len(bench.chip.burns) == 2 else 18
        bench.board.at(bench.board.clock.now_ns + 100_000, watch)

    watch()
    with pytest.raises(VerifyError) as failure:
        bench.burn(NEW, 0)
    assert "Changed: bank 0 OUT1 900 -> 910, bank 0 OUT3 700 -> 705. " in failure.value.args[1]


class ClampsByLatchedLimits(gammasim.BUF08832):
    """The data sheet's other reading: staged limits do not count for a read."""

    def _read_word(self, pointer):
        low, high = self.limits
        if pointer == VCOM and low <= high:
            return min(max(self.registers[8], low), high)
        return super()._read_word(pointer)


@pytest.mark.parametrize("model", [gammasim.BUF08832, ClampsByLatchedLimits])
@pytest.mark.parametrize(
    ("held", "wanted"), [(600, 600), (600, 500), (500, 600), (500, 500), (100, 400), (100, 100)]
)
def test_vcom_is_compared_behind_its_limits(model, held, wanted):
    bench = Bench(model=model)
    for pointer, code in ((VCOM, held), (LOW, 400), (HIGH, 500)):
        set_word(bench.chip, 0, pointer, code)
    first = len(bench.chip.history)
    assert bench.burn((*OLD[:8], wanted), 0) == ([] if held == wanted else ["VCOM"])
    assert bench.burn((*OLD[:8], wanted), 0) == []
    assert bench.chip.stored(0)[8] == wanted
    if model is gammasim.BUF08832:
        assert all(400 <= outputs[8] <= 500 for _, outputs in bench.chip.history[first:])


def test_live_limits_hide_nothing():
    bench = Bench()
    with bench.board:
        bench.dac.set_vcom_limits(470, 470)
    assert bench.burn((*OLD[:8], 470), 0) == ["VCOM"]


@pytest.mark.parametrize("new", [(600, 700), (100, 200), (420, 480), (300, 600), (450, 800)])
def test_limits_are_in_force_after_every_word(new):
    bench = Bench()
    state = {VCOM: 450, LOW: 400, HIGH: 500}
    for pointer, code in state.items():
        set_word(bench.chip, 0, pointer, code)
    goal = sum(new) // 2 + 1
    bench.burn((*OLD[:8], goal), 0, vcom_limits=new)
    assert len(bench.chip.burns) == 3
    for burn in bench.chip.burns:
        state[burn.pointer] = burn.code
        assert state[LOW] <= state[HIGH]
        shown = min(max(state[VCOM], state[LOW]), state[HIGH])
        assert min(450, goal) <= shown <= max(450, goal)


def test_a_strapped_chip_takes_the_burn_in_its_own_bank():
    bench = Bench(wired=False)
    bench.chip.set_bksel(1)
    bench.board.run(ms=2)
    with pytest.raises(ValueError, match="strapped"):
        bench.burn(NEW, 0)
    bench.burn(NEW)
    assert (bench.chip.stored(0), bench.chip.stored(1)) == (OLD, NEW)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("bank", [0, 1])
def test_a_bksel_wire_that_does_not_arrive_is_noticed(level, bank):
    bench = Bench()
    bench.board.attach(bench.chip)
    bench.chip.set_bksel(level)
    bench.board.run(ms=2)
    with pytest.raises(RefusedError, match="does not follow the BKSEL pin"):
        bench.burn(NEW, bank)
    assert not bench.chip.burns


def test_a_handler_that_uses_the_driver_is_kept_off_the_bus(port):
    bench = Bench(port)
    outcomes = []

    def meddle(_):
        try:
            outcomes.append(bench.dac.get(3))
        except OSError:
            outcomes.append(None)

    bench.board.machine.Timer(-1 if port == "rp2" else 0).init(period=1, callback=meddle)
    bench.burn(NEW, 0)
    bench.board.run(ms=2)
    assert set(outcomes) == {None, LIVE[3]}
    assert (bench.chip.stored(0), bench.board.violations) == (NEW, [])


# A burn of a gamma word, VCOM and both limits, on a chip with one burn left in each.
WORN = {"codes": (*OLD[:7], 90, 470), "vcom_limits": (460, 480), "last_burn": True}
WORN_WORDS = {7: "OUT8", VCOM: "VCOM", HIGH: "VCOM_HIGH", LOW: "VCOM_LOW"}


def worn_bench(port):
    bench = Bench(port, wired=False)
    for word in bench.chip.otp[0].values():
        word.burns = 15
    bench.board.bus.log.enabled = False
    return bench


def steps_of_a_burn():
    bench = worn_bench("rp2")
    written, both = bench.board.bus.bytes_written, bus_bytes(bench.board)
    bench.burn(**WORN)
    return bench.board.bus.bytes_written - written, bus_bytes(bench.board) - both


def finish(bench, finished):
    """A second run, unless one has been made from this state of the memory."""
    state = repr(bench.chip.otp)
    if state in finished:
        return
    finished.add(state)
    bench.board.bus.faults.clear()
    bench.board.power_cycle()
    bench.board.run(ms=2)
    bench.connect()
    bench.board.run(ms=2)
    bench.burn(**WORN)
    assert sorted(burned(bench.chip)) == sorted((0, pointer) for pointer in WORN_WORDS)
    assert (bench.chip.stored(0), bench.chip.stored(1)) == (WORN["codes"], OLD)
    assert (bench.chip.otp[0][LOW].code, bench.chip.otp[0][HIGH].code) == (460, 480)


def test_a_refusal_of_any_byte_wastes_no_burn_and_is_accounted_for(port):
    finished = set()
    for nth in range(1, steps_of_a_burn()[0] + 1):
        bench = worn_bench(port)
        bench.board.bus.faults.refuse(nth)
        try:
            bench.burn(**WORN)
        except OSError as error:
            account = error.args[1].partition("Changed: ")[2]
            named = {pointer for pointer, name in WORN_WORDS.items() if f" {name} " in account}
            assert named == {burn.pointer for burn in bench.chip.burns}, nth
        assert (bench.chip.outputs, bench.chip.bksel) == (LIVE, 0), nth
        assert not bench.board.violations, nth
        finish(bench, finished)
    assert len(finished) == len(WORN_WORDS) + 1


def test_a_power_cut_before_any_byte_is_finished_by_a_second_run():
    finished = set()
    for nth in range(1, steps_of_a_burn()[1] + 1):
        bench = worn_bench("rp2")
        bench.board.bus.faults.cut_power(nth)
        with pytest.raises(gammasim.PowerCut):
            bench.burn(**WORN)
        finish(bench, finished)
    assert len(finished) == len(WORN_WORDS) + 1


def test_a_word_whose_burn_was_cut_in_the_middle_reads_blank_and_is_burned_again():
    bench = Bench()
    bench.chip.otp[0][1].bad_bits = 2
    assert bench.burn(OLD, 0) == ["OUT2"]


class LosesAcknowledge(gammasim.BUF08832):
    def on_write(self, byte):
        before = len(self.burns)
        return super().on_write(byte) and len(self.burns) == before


def test_a_burn_whose_last_acknowledge_is_lost_keeps_the_silence_and_is_not_sent_again(port):
    bench = Bench(port, model=LosesAcknowledge)
    with pytest.raises(OSError, match=r"not acknowledged.*Changed: bank 0 OUT1 900 -> 910\. "):
        bench.burn(NEW, 0)
    assert (burned(bench.chip), bench.board.violations) == ([(0, 0)], [])


def test_a_chip_pulled_off_in_a_burn_leaves_that_word_in_doubt():
    class Pulled(gammasim.BUF08832):
        def on_stop(self):
            super().on_stop()
            if self.burns:
                bench.board.detach(self)

    bench = Bench(model=Pulled)
    with pytest.raises(OSError, match=r"except perhaps bank 0 OUT1.*off and on.*gammactl otp"):
        bench.burn(NEW, 0)


def test_a_burn_that_is_spent_for_nothing_is_told_with_the_cost_of_another():
    class KeepsItsCode(gammasim.BUF08832):
        def _burn(self, pointer, code):
            self.otp[self.bksel][pointer].burns += 1

    with pytest.raises(
        VerifyError, match=r"OUT1 spent a burn.*spends another.*off and on"
    ) as caught:
        Bench(model=KeepsItsCode).burn(NEW, 0)
    assert "->" not in caught.value.args[1]


def test_the_register_that_a_burn_sets_does_not_pass_for_memory():
    class StopsAcquiring(gammasim.BUF08832):
        def _burn(self, pointer, code):
            self._begin_acquire = lambda command: None

    with pytest.raises(VerifyError, match="OUT1 reads"):
        Bench(model=StopsAcquiring).burn(NEW, 0)


def wiring(project):
    return {"part": project.chips[0].part, "address": 0x74, "bksel": project.pins.get("bksel")}


def remote_burn(board, project, bank, between=lambda: None):
    chip = wiring(project)
    seen = call(board, "storage.read", chip=chip)["result"]["otp"]
    between()
    wanted = [values_of(project, bank) if number == bank else None for number in (0, 1)]
    return call(board, "storage.burn", chip=chip, wanted=wanted, seen=seen, last_burn=False)


@pytest.mark.parametrize("by", ["gammactl", "driver"])
def test_the_silence_holds_and_both_chips_come_back_under_a_running_companion(tmp_path, port, by):
    board, project = deployed(
        tmp_path, "BUF08630", port, role="companion", vcom_limits=[400, 600], others=["BUF08832"]
    )
    pins = project.pins
    chip = board.attach(gammasim.BUF08630(), bksel=pins["bksel"])
    other = board.attach(gammasim.BUF08832(0x75), bksel=pins["bksel"])
    board.power_cycle()
    board.vsync(pins["vsync"], hz=240)
    board.run(ms=50)
    before = chip.outputs, chip.limits, other.outputs
    night = project.chips[0].curves["night"]
    if by == "gammactl":
        assert "result" in remote_burn(board, project, 1)
    else:
        board.exec(
            "import machine; from gammabuf import BUF08630, app\n"
            f"BUF08630(app.board.bus.i2c, bksel=machine.Pin({pins['bksel']})).burn({night}, 1)"
        )
    board.run(ms=50)
    assert (chip.stored(1), other.burns) == (night, [])
    assert (chip.outputs, chip.limits, other.outputs) == before
    assert (board.violations, board.errors) == ([], [])
    assert call(board, "control.status")["result"]["counters"]["bus_errors"] == 0


def test_a_chip_swapped_after_the_plan_is_not_burned(tmp_path):
    board, project = deployed(tmp_path, "BUF08832")
    first = board.attach(gammasim.BUF08832(), bksel=BKSEL)
    board.power_cycle()
    second = gammasim.BUF08832()
    second.preload(1, OLD)

    def swap():
        board.detach(first)
        board.attach(second, bksel=BKSEL)
        board.run(ms=2)

    answer = remote_burn(board, project, 0, swap)
    assert (answer["kind"], second.burns) == ("refused", [])


def test_another_part_swapped_in_gets_no_curve_from_the_role(tmp_path):
    board, project = deployed(tmp_path, "BUF08832")
    first = board.attach(gammasim.BUF08832(), bksel=BKSEL)
    board.power_cycle()
    other = gammasim.OtherChip()
    answer = remote_burn(board, project, 0, lambda: (board.detach(first), board.attach(other)))
    board.run(ms=50)
    assert (answer["kind"], other.writes) == ("board", [])


def test_on_a_dongle_the_supplies_are_on_for_the_burn_alone(tmp_path):
    enables = {"vcom": 10, "vs": 11, "vsh": 12}
    board, project = deployed(
        tmp_path,
        "BUF08630",
        role="dongle",
        pins={f"{rail}_enable": gpio for rail, gpio in enables.items()},
    )
    chip = board.attach(gammasim.BUF08630(), bksel=BKSEL, supplies=enables)
    board.power_cycle()
    assert "result" in remote_burn(board, project, 0)
    day = project.chips[0].curves["day"]
    assert (chip.stored(0), board.violations) == (day, [])
    assert [board.level(gpio) for gpio in enables.values()] == [0, 0, 0]
    [switched_on] = [at for at, gpio, level in board.pin_log if (gpio, level) == (11, 1)]
    assert [outputs for at, outputs in chip.history if at < switched_on][-1] == day


def test_the_supplies_stay_off_while_the_other_chip_is_missing(tmp_path):
    board, project = deployed(tmp_path, "BUF08832", pins={"vs_enable": 11}, others=["BUF08800"])
    board.attach(gammasim.BUF08832(), bksel=BKSEL, supplies={"vs": 11})
    board.power_cycle()
    assert remote_burn(board, project, 0)["kind"] == "refused"
    assert (11, 1) not in [(gpio, level) for _, gpio, level in board.pin_log]


def test_a_burn_that_hangs_the_bus_is_read_back_after_a_bus_clear(tmp_path):
    class Hangs(gammasim.BUF08832):
        def on_write(self, byte):
            if len(self.sent) == 1 and byte >> 6 == 1:
                board.bus.faults.hang(1)
            self.sent.append(byte)
            return super().on_write(byte)

        def on_start(self):
            super().on_start()
            self.sent = []

    board, project = deployed(tmp_path, "BUF08832")
    chip = board.attach(Hangs(), bksel=BKSEL)
    board.power_cycle()
    assert "Changed: bank 0 OUT1 512 -> " in remote_burn(board, project, 0)["error"]
    assert (burned(chip), board.violations) == ([(0, POINTERS[0])], [])


def test_a_burn_does_not_latch_half_a_curve():
    board = gammasim.Board()
    chip = board.attach(gammasim.BUF08832())
    dac = board.load("gammabuf").BUF08832(board.machine.I2C(0))
    dac.write(LIVE)
    board.bus.faults.refuse(9)
    with pytest.raises(OSError, match="no answer"):
        dac.stage([100] * 9)
    with pytest.raises(OSError, match="half loaded"):
        dac.burn(NEW)
    assert (chip.outputs, chip.burns) == (LIVE, [])
