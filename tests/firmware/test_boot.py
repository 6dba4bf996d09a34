"""From the table on flash to the outputs."""

import pytest

from gammactl.link.simulated import BoardLink
from gammactl.project import load_project
from gammactl.table import build_table
from gammasim import MODELS, OtherChip
from support.boards import PARTS, PORTS, make_bench, steps, transfers, words_written
from support.projects import default_curves, make_project

MS = 1_000_000


def many_curves(part, count):
    day = default_curves(part)["day"]
    return {f"c{number}": [day[0] - number % 8, *day[1:]] for number in range(count)}


def other_table(tmp_path, part="BUF20800"):
    """A table whose bank 0 is the usual bank 1."""
    return build_table(load_project(make_project(tmp_path / "other", part, banks=["night", "day"])))


@pytest.mark.parametrize("bank", [0, 1])
@pytest.mark.parametrize("pins", [{}, {"ld": False, "bksel": False}], ids=["wired", "bare"])
@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("part", PARTS)
def test_the_requested_bank_arrives_in_one_step(tmp_path, part, port, pins, bank):
    bench = make_bench(tmp_path, part, port, pins=pins)
    bench.request_bank(bank)
    bench.boot()
    assert steps(bench.chip) == [bench.curve(("day", "night")[bank])]
    assert (bench.role.ok, bench.board.output) == (True, "")
    bench.require_clean()


def test_the_boot_stage_imports_nothing_of_the_package(tmp_path):
    bench = make_bench(tmp_path)
    del bench.board.files["main.py"]
    bench.boot()
    assert bench.chip.outputs == bench.curve("day")
    assert list(bench.board.modules) == ["autoread"]


@pytest.mark.parametrize("second", PARTS)
@pytest.mark.parametrize("first", PARTS)
def test_any_two_parts_boot_and_switch_banks(tmp_path, first, second):
    bench = make_bench(tmp_path, first, others=[second]).boot()
    bench.request_bank(1)
    bench.board.run(ms=5)
    for number, chip in enumerate(bench.chips):
        assert steps(chip) == [bench.curve("day", number), bench.curve("night", number)]
    bench.require_clean()


def test_chips_that_share_ld_boot_together(tmp_path):
    first, second = make_bench(tmp_path, "BUF20800", others=["BUF12840"]).boot().chips
    assert first.history[0][0] == second.history[0][0]


@pytest.mark.parametrize(("eeprom", "wait_ms"), [(None, 15), ({"size_kbit": 16}, 25)])
def test_a_buf12840_is_left_alone_until_it_is_a_target(tmp_path, eeprom, wait_ms):
    bench = make_bench(tmp_path, "BUF12840", eeprom=eeprom)
    start = bench.board.clock.now_ns
    bench.boot()
    assert wait_ms * MS <= bench.board.bus.log[0].time_ns - start < (wait_ms + 1) * MS
    assert (bench.chip.bank(0), bench.chip.bank(1)) == (bench.curve("day"), bench.curve("night"))
    bench.require_clean()


def test_a_buf12840_whose_bksel_is_strapped_high_gets_bank_1_written(tmp_path):
    bench = make_bench(tmp_path, "BUF12840", pins={"bksel": False}, bksel_strap=1).boot()
    bench.request_bank(1)
    bench.board.run(ms=5)
    assert steps(bench.chip) == [bench.curve("day"), bench.curve("night")]


def test_vcom_limits_and_gain_are_set(tmp_path):
    bench = make_bench(tmp_path, "BUF08630", vcom_limits=[100, 900], vcom_gain=-2).boot()
    assert (bench.chip.limits, bench.chip.gain) == ((100, 900), 4)
    assert steps(bench.chip) == [bench.curve("day")]
    bench.require_clean()


@pytest.mark.parametrize("port", PORTS)
def test_a_chip_that_is_late_is_tried_ten_times_a_millisecond_apart(tmp_path, port):
    bench = make_bench(tmp_path, port=port)
    del bench.board.files["main.py"]
    bench.board.bus.remove(bench.chip)
    bench.boot()
    starts = [event.time_ns for event in bench.board.bus.log if event.kind == "start"]
    assert len(starts) == 10
    assert all(MS <= later - earlier < 1.2 * MS for earlier, later in zip(starts, starts[1:]))  # noqa: B905, RUF007
    bench.board.at(bench.board.clock.now_ns + 8 * MS, lambda: bench.board.bus.add(bench.chip))
    assert bench.boot().chip.outputs == bench.curve("day")


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize("part", PARTS)
def test_a_byte_refused_anywhere_in_the_boot_is_retried_and_shows_no_mixture(tmp_path, part, port):
    bench = make_bench(tmp_path, part, port).boot()
    for nth in range(1, bench.board.bus.bytes_written + 1):
        bench.forget()
        bench.board.bus.faults.refuse(nth)
        bench.boot()
        assert (steps(bench.chip), bench.role.ok) == ([bench.curve("day")], True), nth
    bench.require_clean()


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize(("part", "fitted"), [(a, b) for a in PARTS for b in PARTS if a != b])
def test_the_wrong_part_is_named_and_nothing_is_written(tmp_path, part, fitted, port):
    bench = make_bench(tmp_path, part, port, role="companion")
    bench.board.detach(bench.chip)
    chip = bench.board.attach(MODELS[fitted]())
    bench.board.reset()
    bench.board.run(ms=200)
    assert f"is a {fitted}, but the table is for a {part}" in bench.board.output
    assert not words_written(bench.board.bus)
    assert (chip.history, bench.board.exec("print(6 * 7)")) == ([], "42\n")


@pytest.mark.parametrize("part", PARTS)
def test_a_stranger_at_the_address_is_not_written(tmp_path, part):
    bench = make_bench(tmp_path, part)
    bench.board.detach(bench.chip)
    bench.board.attach(OtherChip(0x74, die_id=0x5925))
    bench.boot()
    assert "not a supported part (a BUF22821)" in bench.board.output
    assert not words_written(bench.board.bus)


def test_a_wrong_second_chip_keeps_the_first_unwritten_too(tmp_path):
    bench = make_bench(tmp_path, others=["BUF08832"])
    bench.board.detach(bench.chips[1])
    bench.board.attach(MODELS["BUF08800"](0x75))
    bench.boot().board.run(ms=300)
    assert "at 0x75 is a BUF08800" in bench.board.output
    assert not words_written(bench.board.bus)


def test_a_curve_that_does_not_read_back_is_reported(tmp_path):
    bench = make_bench(tmp_path, "BUF08832")
    bench.chip.otp[0][0x1E].code = 5  # a burned limit that clamps VCOM
    bench.boot()
    assert "did not take its curve" in bench.board.output
    assert not bench.role.ok


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (None, "there is no gamma.tbl"),
        (lambda table: b"", "not a gamma table"),
        (lambda table: table[:-1], "bytes, not"),
        (lambda table: table + b"\0", "bytes, not"),
        (lambda table: table[:-1] + bytes([table[-1] ^ 1]), "fails its CRC"),
        (lambda table: table[:8] + b"\2" + table[9:], "newer gammactl"),
    ],
)
def test_without_a_good_table_nothing_is_sent_and_the_repl_works(tmp_path, damage, reason):
    bench = make_bench(tmp_path)
    table = bench.board.files.pop("gamma.tbl")
    if damage:
        bench.board.files["gamma.tbl"] = damage(table)
    bench.boot()
    assert reason in bench.board.output
    assert (transfers(bench.board.bus), bench.board.exec("print(1)")) == ([], "1\n")
    bench.require_clean()


def test_a_damaged_table_gives_way_to_the_last_good_one(tmp_path):
    bench = make_bench(tmp_path)
    files = bench.board.files
    files["gamma.bak"] = other_table(tmp_path)
    files["gamma.tbl"] = files["gamma.tbl"][:-1]
    bench.boot()
    assert (steps(bench.chip), bench.role.ok) == ([bench.curve("night")], True)
    assert "using gamma.bak" in bench.board.output


def test_damage_past_the_head_of_a_long_table_is_found_before_the_role_starts(tmp_path):
    bench = make_bench(tmp_path, curves=many_curves("BUF20800", 200))
    files = bench.board.files
    files["gamma.bak"] = other_table(tmp_path)
    files["gamma.tbl"] = files["gamma.tbl"][:-1] + b"\x7f"
    bench.boot()
    assert steps(bench.chip) == [bench.curve("c0"), default_curves("BUF20800")["night"]]
    assert bench.app.board.table.path == "gamma.bak"


def install(bench, table):
    bench.board.files["gamma.new"] = table
    bench.board.load("gammabuf.remote.files").install_table()


def test_installing_keeps_the_last_good_table_and_never_a_bad_one(tmp_path):
    bench = make_bench(tmp_path)
    files, new = bench.board.files, other_table(tmp_path)
    old = files["gamma.tbl"]
    with pytest.raises(Exception, match="did not arrive whole"):
        install(bench, new[:-1])
    assert files["gamma.tbl"] == old
    install(bench, new)
    assert (files["gamma.tbl"], files["gamma.bak"]) == (new, old)
    files["gamma.tbl"] = b"damaged"
    install(bench, new)
    assert (files["gamma.tbl"], files["gamma.bak"]) == (new, old)


@pytest.mark.parametrize("part", PARTS)
def test_a_restart_of_the_microcontroller_alone_moves_no_output(tmp_path, part):
    bench = make_bench(tmp_path, part, role="companion")
    bench.request_bank(1)
    bench.boot().forget()
    bench.board.reset()
    bench.board.run(ms=100)
    assert (bench.chip.history, bench.role.ok) == ([], True)
    bench.require_clean()


def test_main_py_can_run_again_without_undoing_a_request(tmp_path):
    bench = make_bench(tmp_path).boot()
    bench.role.select_bank(1)
    BoardLink(bench.board).perform("ready_for_main")
    for curve in ("night", "day"):  # The second time, it is the program's own wish.
        bench.board.exec(bench.board.files["main.py"].decode())
        assert bench.chip.outputs == bench.curve(curve)


def test_a_role_that_the_stopped_program_had_paused_carries_on(tmp_path):
    bench = make_bench(tmp_path).boot()
    bench.role.pause()
    link = BoardLink(bench.board)
    link.perform("resume_role")
    link.call("control.select_bank", bank=1)
    assert bench.chip.outputs == bench.curve("night")


def test_an_esp32s_role_that_restarts_during_a_loan_keeps_its_timer(tmp_path):
    bench = make_bench(tmp_path, port="esp32").boot()
    link = BoardLink(bench.board)
    link.perform("lend", bare=None)
    link.perform("start")
    bench.board.run(ms=3000)
    bench.chip.brown_out()
    bench.board.run(ms=500)
    assert bench.chip.outputs == bench.curve("day")


def test_a_restart_in_the_middle_of_a_read_frees_the_bus(tmp_path):
    bench = make_bench(tmp_path).boot()
    bench.board.bus.faults.hang(4)
    with pytest.raises(OSError):  # noqa: PT011
        bench.role.finds_damage()
    assert bench.board.level(bench.project.pins["sda"]) == 0
    bench.request_bank(1)
    bench.board.reset()
    assert (bench.role.ok, bench.chip.outputs) == (True, bench.curve("night"))
