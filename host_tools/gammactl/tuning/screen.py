"""What `tune` shows."""

from rich.text import Text

from gammactl import console
from gammactl.tuning.trimmer import Trimmer

_HELP = (
    "up down     choose                         s  save\n"
    "left right  step VCOM, or a pair's width   u  undo what is not saved\n"
    "< >         the same, by ten               q  undo that and quit\n"
    "[ ]         step a pair's centre"
)


def draw(trimmer: Trimmer, name: str, message: str) -> Text:
    chip, rows = trimmer.chip, []
    for number, item in enumerate(trimmer.items):
        volts = [chip.scale.volts(trimmer.codes[index]) for index in item]
        changes = [trimmer.codes[index] - trimmer.old[index] for index in item]
        rows.append(
            [
                ">" if number == trimmer.selected else " ",
                "/".join(chip.channels[index] for index in item),
                _both([str(trimmer.codes[index]) for index in item], 4),
                _both([f"{value:.3f}" for value in volts], 6),
                f"{sum(volts) / 2:.3f}" if len(item) == 2 else "",
                _both([f"{change:+}" for change in changes], 3) if any(changes) else "",
            ]
        )
    text = Text(f"{chip}, in RAM; saves as {name!r}\n\n")
    table = console.table([" ", "output", "codes", "volts", "centre", "change"], rows)
    for line in table.splitlines():
        text.append(line, "reverse" if line.startswith(">") else "").append("\n")
    printable = "".join(char if char.isprintable() else "?" for char in message)
    return text.append(f"\n{_HELP}\n", "dim").append(printable, "bold")


def _both(values: list[str], width: int) -> str:
    return " ".join(value.rjust(width) for value in [*values, ""][:2])
