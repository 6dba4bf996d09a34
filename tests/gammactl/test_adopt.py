"""Looking at a working board through stock MicroPython, and the first deploy to it."""

import pytest

from gammabuf.parts import PARTS
from gammactl.bundle import firmware_files
from gammactl.link.simulated import BoardLink, open_simulated
from gammactl.project import load_project
from gammactl.project.worthless import is_blank, is_synthetic
from gammactl.storage.backup import read_backup
from gammasim import MODELS, Board, Eeprom, OtherChip
from support.boards import BOARD_OF, words_written
from support.cli import run
from support.links import use_link, use_link_late
from support.manual import Reader, blocks, command_lines
from support.projects import default_curves, make_project

LD, BKSEL, VS_ENABLE = 3, 6, 10


def factory_curve(part):
    outputs = sum(name.startswith("OUT") for name in PARTS[part].channels)
    upper = [950 - 380 * step // (outputs // 2 - 1) + step % 2 * 9 for step in range(outputs // 2)]
    vcoms = [470] * (len(PARTS[part].channels) - outputs)
    return (*upper, *(1024 - code for code in reversed(upper)), *vcoms)


class Television:
    """A working T-con board, and stock MicroPython on its bus."""

    def __init__(self, monkeypatch, part="BUF08832", port="rp2", blank=False, **options):
        self.name = BOARD_OF[port]
        self.pins = (4, 5) if port == "rp2" else (21, 22)
        self.board = Board(port, sda=self.pins[0], scl=self.pins[1])
        self.curve = factory_curve(part)
        self.chip = self.fit(part, blank=blank, **options)
        self._monkeypatch = monkeypatch

    def fit(self, part, address=0x74, blank=False, **options):
        chip = self.board.attach(MODELS[part](address, **options))
        self.board.run(ms=30)
        if not blank and PARTS[part].has_otp:
            chip.preload(chip.bksel, factory_curve(part))
        elif not blank:
            self.tcon_writes(chip, factory_curve(part), 0x10 * chip.bksel)
        chip.history.clear()
        return chip

    def tcon_writes(self, chip, codes, pointer=0):
        words = b"".join(word.to_bytes(2, "big") for word in (*codes[:-1], codes[-1] | 0x8000))
        bus = self.board.bus
        bus.start()
        assert all(map(bus.write, bytes([chip.address << 1, pointer]) + words))
        bus.stop()
        bus.log.clear()
        chip.history.clear()

    def run(self, command, *words, input=None):
        link = BoardLink(self.board)
        if command == "diff":
            use_link_late(self._monkeypatch, link)
        else:
            use_link(self._monkeypatch, command, link)
        return run(command, *words, input=input)

    def adopt(self, folder, *words, input=None):
        return self.run("adopt", folder, "--board", self.name, "--vs", 18, *words, input=input)

    def require_untouched(self, but_for_otp=False):
        board = self.board
        assert but_for_otp or not (words_written(board.bus) or self.chip.history)
        assert self.chip.burns + board.violations + board.errors == []
        assert board.files.operations == 0
        assert not board.modules
        # A pin that the board drives does not follow a resistor.
        for gpio in {LD, BKSEL, VS_ENABLE, 18, 19}:
            for level in (1, 0):
                board.pull(gpio, level)
                assert board.level(gpio) == level


def backups(folder):
    return [read_backup(path) for path in sorted(folder.glob("backups/*.json"))]


@pytest.mark.parametrize(("part", "port"), [*((p, "rp2") for p in PARTS), ("BUF08832", "esp32")])
def test_adopting_changes_nothing_and_keeps_the_curve(tmp_path, monkeypatch, part, port):
    tv = Television(monkeypatch, part, port)
    result = tv.adopt(tmp_path, "--json")
    assert result.code == 0, result.stderr
    tv.require_untouched()
    project = load_project(tmp_path)
    assert project.chip().curves == {"factory": tv.curve}
    assert project.pins.keys() == {"sda", "scl", "bank_request"}
    [held] = backups(tmp_path)
    assert held.curves["live"] == tv.curve
    assert not result.json()["other_master"]
    assert ("has no memory" in result.stdout) == (not PARTS[part].has_bksel)

    assert tv.run("deploy", tmp_path, input="").code == 0
    assert {outputs for _, outputs in tv.chip.history} <= {tv.curve}


@pytest.mark.parametrize(
    ("flags", "typed", "reads"),
    [([], None, False), ([], "\n", False), ([], "yes\n", True), (["--otp"], None, True),
     (["--no-otp"], "yes\n", False)],
)  # fmt: skip
def test_otp_is_read_only_by_flag_or_consent(tmp_path, monkeypatch, flags, typed, reads):
    tv = Television(monkeypatch, bksel=1)
    tv.tcon_writes(tv.chip, [940])
    live = tv.chip.outputs
    result = tv.adopt(tmp_path, "--bksel", 1, *flags, input=typed)
    tv.require_untouched(but_for_otp=reads)
    chip = load_project(tmp_path).chip()
    assert tv.chip.outputs == chip.curves["factory"] == live
    assert (chip.bksel_strap, chip.curves.get("bank1")) == (1, tv.curve if reads else None)
    assert ("Do not burn" in result.stdout) == reads


@pytest.mark.parametrize("part", ["BUF08832", "BUF12840", "BUF20800"])
def test_a_blank_chip_is_called_blank(tmp_path, monkeypatch, part):
    tv = Television(monkeypatch, part, blank=True)
    result = tv.adopt(tmp_path / "tv")
    assert (result.code, "is blank" in result.stderr) == (1, True)
    assert not (tmp_path / "tv").exists()
    assert "is blank" in tv.run("read", make_project(tmp_path, part)).stdout


def test_two_chips_and_an_eeprom(tmp_path, monkeypatch):
    tv = Television(monkeypatch)
    tv.fit("BUF12840", 0x75)
    tv.board.attach(Eeprom(16))
    assert "An EEPROM answers too, and was not read" in tv.adopt(tmp_path).stdout
    tv.require_untouched()
    chips = load_project(tmp_path).chips
    assert [chip.curves["factory"] for chip in chips] == [tv.curve, factory_curve("BUF12840")]
    assert len(backups(tmp_path)) == 2


def test_a_buf12840_cannot_say_which_bank_it_shows(tmp_path, monkeypatch):
    tv = Television(monkeypatch, "BUF12840", bksel=1)
    assert "adopt again with --bksel 1" in tv.adopt(tmp_path / "guessed").stderr
    assert "--bksel" not in tv.adopt(tmp_path / "told", "--bksel", 1).stderr
    assert backups(tmp_path / "told")[0].live == tv.curve


def test_a_master_that_speaks_once_a_second_is_heard(tmp_path, monkeypatch):
    tv = Television(monkeypatch)
    start = tv.board.clock.now_ns + 900_000_000
    for edge in range(20):
        tv.board.at(start + 5000 * edge, lambda edge=edge: tv.board.drive(5, edge % 2))
    tv.board.at(start + 100_000, lambda: tv.board.drive(5, None))
    result = tv.adopt(tmp_path)
    assert (result.code, "Another master" in result.stdout) == (0, True), result.stderr


@pytest.mark.parametrize(("bad_reads", "code"), [(1, 0), (9, 3)])
def test_a_reading_that_does_not_repeat_is_not_kept(tmp_path, monkeypatch, bad_reads, code):
    tv = Television(monkeypatch)
    read_word, faults = tv.chip._read_word, iter(range(1, bad_reads + 1))
    tv.chip._read_word = lambda at: read_word(at) ^ (next(faults, 0) if at == 1 else 0)
    assert tv.adopt(tmp_path).code == code
    assert [held.curves["live"] for held in backups(tmp_path)] == [tv.curve] * (not code)


def test_a_wrong_supply_makes_no_project_but_loses_nothing(tmp_path, monkeypatch):
    tv = Television(monkeypatch)
    result = tv.run("adopt", tmp_path, "--board", "pico", "--vs", 3.3)
    assert (result.code, "No project was made" in result.stderr) == (2, True)
    assert backups(tmp_path)[0].curves["live"] == tv.curve
    assert tv.adopt(tmp_path).code == 0
    before = (tmp_path / "curves.csv").read_bytes()
    assert "nothing is overwritten" in tv.adopt(tmp_path).stderr
    assert (tmp_path / "curves.csv").read_bytes() == before


def test_other_chips_are_named_and_left_alone(tmp_path, monkeypatch):
    tv = Television(monkeypatch)
    assert "no BUF08630 answers" in tv.adopt(tmp_path, "--chip", "buf08630").stderr
    tv.board.detach(tv.chip)
    assert "nothing answers" in tv.adopt(tmp_path).stderr
    other = tv.board.attach(OtherChip())
    assert "not a supported part" in tv.adopt(tmp_path).stderr
    assert other.writes == list(tmp_path.iterdir()) == []


def test_a_deployed_board_is_refused_and_the_advice_works(tmp_path, monkeypatch):
    tv = Television(monkeypatch)
    tv.run("deploy", make_project(tmp_path / "old", "BUF08832"))
    assert tv.adopt(tmp_path / "tv").code == 4
    del tv.board.files["gamma.tbl"]
    tv.board.power_cycle()
    own = dict(tv.board.modules)
    assert tv.adopt(tmp_path / "tv").code == 0
    assert load_project(tmp_path / "tv").chip().curves["factory"] == tv.curve
    assert tv.board.modules == own


class TestWithoutFirmware:
    @pytest.fixture
    def tv(self, tmp_path, monkeypatch):
        curves = {"kept": factory_curve("BUF08832")}
        make_project(tmp_path, "BUF08832", curves=curves, pins={"vs_enable": VS_ENABLE})
        return Television(monkeypatch, bksel=1)

    def test_read_diff_and_backup_touch_nothing(self, tv, tmp_path):
        [chip] = tv.run("read", tmp_path, "--json").json()["chips"]
        assert (chip["curve"], chip["vcom_limits"]) == ("kept", [0, 1023])
        assert "are the same" in tv.run("diff", "kept", "live", tmp_path).stdout
        assert "--otp does" in tv.run("backup", tmp_path).stderr
        assert backups(tmp_path)[0].curves == {"live": tv.curve}
        assert tv.run("otp", tmp_path, input="no\n").code == 4
        tv.require_untouched()

    def test_otp_reads_the_bank_that_the_tcon_selects(self, tv, tmp_path):
        tv.board.pull(BKSEL, 1)
        banks = tv.run("otp", tmp_path, "--json").json()["banks"]
        assert (banks[0], banks[1]["curve"]) == (None, "kept")
        assert "other bank was not read" in tv.run("backup", tmp_path, "--otp").stderr
        assert backups(tmp_path)[0].curves == {"live": tv.curve, "bank1": tv.curve}
        tv.require_untouched(but_for_otp=True)

    def test_a_library_on_flash_is_neither_used_nor_needed(self, tv, tmp_path):
        tv.board.files.update(dict.fromkeys(firmware_files("rp2"), b"raise SystemError"))
        assert "holds curve kept" in tv.run("read", tmp_path).stdout

    def test_commands_that_need_firmware_say_to_save_first(self, tv, tmp_path):
        result = tv.run("status", tmp_path)
        assert (result.code, "save that first" in result.stderr) == (3, True)


class TestFirstDeploy:
    SYNTHETIC = default_curves("BUF08800")["day"]

    @pytest.fixture
    def tv(self, tmp_path, monkeypatch):
        make_project(tmp_path, "BUF08800", pins={"ld": False})
        return Television(monkeypatch, "BUF08800")

    def test_declining_leaves_all_as_it_was(self, tv, tmp_path):
        result = tv.run("deploy", tmp_path, input="no\n")
        assert result.code == 4
        old, new = (18 * codes[0] / 1024 for codes in (tv.curve, self.SYNTHETIC))
        assert f"{old:.3f} V  {new:.3f} V  {new - old:+.3f} V" in result.stderr
        tv.require_untouched()

    @pytest.mark.parametrize(("flags", "typed"), [([], None), ([], "yes\n"), (["--yes"], "")])
    def test_it_saves_warns_and_goes_on_once(self, tv, tmp_path, flags, typed):
        result = tv.run("deploy", tmp_path, "--json", *flags, input=typed)
        assert (result.code, "is synthetic" in result.stderr) == (0, True)
        assert read_backup(result.json()["saved"][0]).live == tv.curve
        assert tv.chip.outputs == self.SYNTHETIC
        assert tv.run("deploy", tmp_path, "--json", input="").json()["saved"] == []

    @pytest.mark.parametrize("part", ["BUF08800", "BUF08832"])
    def test_what_it_saved_can_be_put_back(self, tmp_path, monkeypatch, part):
        tv = Television(monkeypatch, part)
        make_project(tmp_path, part, pins={"ld": False, "bksel": False})
        [saved] = tv.run("deploy", tmp_path, "--json").json()["saved"]
        assert tv.chip.outputs != tv.curve
        assert tv.run("restore", saved, tmp_path).code == 0
        assert (tv.chip.outputs, tv.chip.burns) == (tv.curve, [])
        assert run("init", tmp_path / "new", "--board", "pico", "--from", saved).code == 0
        assert load_project(tmp_path / "new").chip().curves == {"live": tv.curve}

    def test_nothing_is_written_if_the_backup_cannot_be(self, tv, tmp_path):
        (tmp_path / "backups").touch()
        assert tv.run("deploy", tmp_path).code == 2
        tv.require_untouched()

    def test_placeholders_are_asked_about_until_they_are_replaced(self, tv, tmp_path):
        folder = tmp_path / "tv"
        assert "placeholders" in tv.run("adopt", folder, "--board", "pico").stderr
        run("adjust", folder, "--name", "mine", "--gamma", 2.6)
        file = folder / "gamma.toml"
        file.write_text(file.read_text().replace('["factory",', '["mine",'))
        assert "placeholders (vs)" in tv.run("deploy", folder, input="no\n").stderr
        file.write_text(file.read_text().replace("vs = 18.0", "vs = 17.6"))
        assert tv.run("deploy", folder, input="").code == 0

    def test_a_chip_that_does_not_answer_is_asked_about(self, tv, tmp_path):
        tv.board.detach(tv.chip)
        result = tv.run("deploy", tmp_path, input="no\n")
        assert (result.code, "nothing could be saved" in result.stderr) == (4, True)
        assert not tv.board.files

    def test_a_board_deployed_for_another_part_saves_this_one(self, tv, tmp_path):
        assert tv.run("deploy", make_project(tmp_path / "other", "BUF08832")).code == 3
        assert tv.run("deploy", tmp_path).code == 0
        assert backups(tmp_path)[0].live == tv.curve

    def test_keep_main(self, tv, tmp_path):
        tv.board.files["main.py"] = mine = b"print('mine')\n"
        assert "--keep-main" in tv.run("deploy", tmp_path).stderr
        result = tv.run("deploy", tmp_path, "--keep-main")
        assert (result.code, "app.start()" in result.stderr) == (0, True)
        assert (tv.board.files["main.py"], tv.chip.outputs) == (mine, self.SYNTHETIC)
        assert "main.py.orig" not in tv.board.files


@pytest.mark.parametrize("part", PARTS)
def test_the_simulated_board_has_a_curve_of_its_own_and_keeps_it(tmp_path, part):
    assert run("adopt", tmp_path, "--board", "pico", "--sim", "--chip", part).code == 0
    project = load_project(tmp_path)
    curve = project.chip().curves["factory"]
    assert (is_blank(part, curve), is_synthetic(part, curve), project.warnings) == (
        False,
        False,
        [],
    )
    assert run("diff", "factory", "live", tmp_path, "--sim").code == 0


def test_the_page_stores_a_new_curve_and_goes_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader, stored = Reader(), []
    for language, code in blocks("improve-a-picture.md", "sh", "toml"):
        if language == "toml":
            reader.add_settings(code)
            continue
        for words in command_lines(code):
            reader.type(words)
        with open_simulated(reader.project) as link:
            stored.append((link.chips[0].outputs, link.chips[0].stored(0)))
    factory, mine = load_project(reader.project).chip().curves.values()
    assert factory != mine
    assert stored == [
        *[(factory, factory)] * 2,
        *[(mine, factory)] * 2,
        (mine, mine),
        (factory, factory),
    ]
