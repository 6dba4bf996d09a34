"""A simulated board's parts and wiring: the little of a project that is soldered."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from gammactl.bundle import firmware_files
from gammactl.project import Chip, Project
from gammactl.table import TABLE, build_table
from gammasim import MODELS, Board, Eeprom, Target

Gpio = Annotated[int, Field(ge=0, le=48)]
Level = Literal[0, 1]
Kilohms = Annotated[float, Field(gt=0)]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class EepromSpec(Record):
    size_kbit: int
    ea0: Level
    ea1: Level


class ChipSpec(Record):
    part: str
    address: int
    vs: float
    references: tuple[float, float] | None  # low, high
    bksel_strap: Level
    ld: Gpio | None
    bksel: Gpio | None
    supplies: dict[str, Gpio]
    eeprom: EepromSpec | None
    ld_strap: Level = 1
    divider_kohm: tuple[Kilohms, Kilohms] | None = None


class VsyncSpec(Record):
    gpio: Gpio
    hz: Annotated[float, Field(le=10_000)]
    blanking_us: float
    edge: str


class Hardware(Record):
    port: str
    mcu: str
    sda: Gpio
    scl: Gpio
    supplies_active_low: bool
    vsync: VsyncSpec | None
    chips: Annotated[list[ChipSpec], Field(max_length=16)]

    def first_at_each_address(self) -> list[int]:
        """A dongle's project lists the parts that it may meet, but it meets one at a time."""
        addresses = [chip.address for chip in self.chips]
        return [index for index, at in enumerate(addresses) if addresses.index(at) == index]


@dataclass(frozen=True)
class Module:
    """A chip and its EEPROM, which are plugged on and pulled off together."""

    spec: ChipSpec
    chip: Any
    eeprom: Eeprom | None

    @property
    def targets(self) -> list[Target]:
        return [self.chip, self.eeprom] if self.eeprom else [self.chip]

    def plug(self, board: Board, active_low: bool) -> None:
        spec = self.spec
        board.attach(
            self.chip, ld=spec.ld, bksel=spec.bksel, supplies=spec.supplies, active_low=active_low
        )
        if self.eeprom:
            board.attach(self.eeprom)


def build_board(project: Project, ticks_start: int = 0) -> Board:
    """The project's chips, EEPROM and pins on a simulated board whose flash is empty."""
    hardware = describe(project)
    board = bare_board(hardware, ticks_start)
    for index in hardware.first_at_each_address():
        make_module(hardware.chips[index]).plug(board, hardware.supplies_active_low)
    return board


def flashed_board(project: Project, ticks_start: int = 0) -> Board:
    """The same with the firmware and the project's table on its flash, not yet booted."""
    board = build_board(project, ticks_start)
    board.files.update({**firmware_files(board.port), TABLE: build_table(project)})
    return board


def bare_board(hardware: Hardware, ticks_start: int = 0) -> Board:
    return Board(
        hardware.port, mcu=hardware.mcu, sda=hardware.sda, scl=hardware.scl, ticks_start=ticks_start
    )


def make_module(spec: ChipSpec) -> Module:
    options: dict[str, Any] = {"vs": spec.vs, "bksel": spec.bksel_strap, "ld": spec.ld_strap}
    if spec.divider_kohm:
        options["divider_kohm"] = spec.divider_kohm
    if spec.references:
        options["refl"], options["refh"] = spec.references
    if spec.eeprom:
        options.update(en=1, ea0=spec.eeprom.ea0, ea1=spec.eeprom.ea1)
    eeprom = Eeprom(spec.eeprom.size_kbit) if spec.eeprom else None
    return Module(spec, MODELS[spec.part](spec.address, **options), eeprom)


def describe(project: Project) -> Hardware:
    pins, timing = project.pins, project.vsync
    vsync = None
    if "vsync" in pins:
        vsync = VsyncSpec(
            gpio=pins["vsync"],
            hz=timing.frame_rate,
            blanking_us=timing.blanking_us,
            edge=timing.edge,
        )
    return Hardware(
        port=project.board.port,
        mcu=project.board.mcu,
        sda=pins["sda"],
        scl=pins["scl"],
        supplies_active_low=project.supplies.active_low,
        vsync=vsync,
        chips=[_describe_chip(chip, pins) for chip in project.chips],
    )


def _describe_chip(chip: Chip, pins: dict[str, int]) -> ChipSpec:
    rails, scale = chip.ratings.rails, chip.scale
    return ChipSpec.model_validate(
        {
            "part": chip.part,
            "address": chip.address,
            "vs": chip.scale.vs,
            "references": (scale.refl, scale.refh) if chip.ratings.has_references else None,
            "bksel_strap": chip.bksel_strap,
            "ld_strap": chip.ld_strap,
            "divider_kohm": scale.divider_kohm,
            "ld": pins.get("ld") if chip.driver.has_ld else None,
            "bksel": pins.get("bksel") if chip.driver.has_bksel else None,
            "supplies": {
                rail: pins[f"{rail}_enable"] for rail in rails if f"{rail}_enable" in pins
            },
            "eeprom": vars(chip.eeprom) if chip.eeprom else None,
        }
    )
