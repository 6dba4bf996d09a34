"""Reading the README and docs/, and doing what their code blocks say."""

import os
import re
import shlex
from pathlib import Path

import tomlkit

from support.cli import run, run_with_keys

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", text_of(page), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if not languages or language in languages]


def command_lines(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


class Reader:
    """Follows one page in the current folder, with the simulator in place of a board."""

    def __init__(self):
        self.project = Path().resolve()

    def type(self, words):
        if words[0] == "cd":
            os.chdir(words[1])
            return
        arguments = words[1:]
        if "--port" in arguments:
            at = arguments.index("--port")
            del arguments[at : at + 2]
        subcommand = arguments[: 2 if arguments[0] == "eeprom" else 1]
        takes_a_board = "--sim" in run(*subcommand, "--help").stdout
        if takes_a_board and "--sim" not in arguments and (words[1] != "diff" or "live" in words):
            arguments.append("--sim")
        answers = {"burn": "burn\n", "restore": "burn\n", "selftest": "yes\n"}
        answers |= {"calibrate": "yes\n", "revert": "burn\n"}
        if arguments[0] == "tune":
            result = run_with_keys(*arguments, keys="q")
        else:
            result = run(*arguments, input=answers.get(arguments[0], "q"))
        may_miss = arguments[0] == "diff" or "as good as these taps allow" in result.stderr
        assert result.code in ((0, 1) if may_miss else (0,)), (words, result.stderr)
        if arguments[0] in ("init", "adopt"):
            self.project = Path(arguments[1]).resolve()

    def add_settings(self, code):
        path = self.project / "gamma.toml"
        document = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
        for key, value in tomlkit.parse(code).unwrap().items():
            if key == "chip":
                document["chip"][0].update(value[0] if isinstance(value, list) else value)
            elif isinstance(value, dict):
                document.setdefault(key, {}).update(value)
            else:
                document[key] = value
        path.write_text(tomlkit.dumps(document), encoding="utf-8")
        self.type(["gammactl", "check", str(self.project)])
