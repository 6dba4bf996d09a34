"""Any program that prints a luminance."""

import os
import shutil
import subprocess
import tempfile
from typing import IO

from gammactl.calibrate.meters import MeterError, parse_light
from gammactl.calibrate.meters.process import last_line, running, split_command
from gammactl.errors import InputError
from gammactl.sheets.grid import quote

_TAIL = 4096


class CommandMeter:
    unit = "cd/m²"

    def __init__(self, command: str, timeout: float) -> None:
        self._words, self._timeout = split_command(command, "--meter-command"), timeout
        self.name = os.path.basename(self._words[0])
        self._environment = dict(os.environ)
        if not shutil.which(self._words[0]):
            raise InputError(
                f"--meter-command: {quote(self._words[0])} is not a program that can be run. "
                "For a script, put its interpreter first: 'python meter.py'."
            )

    def show(self, _: int, surround: int) -> None:
        self._environment["GAMMACTL_SURROUND"] = str(surround)

    def read(self, grey: int) -> float:
        # Files, not pipes: a viewer that it leaves running would hold a pipe open.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            words = [*self._words, str(grey)]
            with running(
                words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=self._environment
            ) as process:
                try:
                    code = process.wait(self._timeout)
                except subprocess.TimeoutExpired:
                    raise MeterError(
                        f"the meter gave no reading of grey {grey} in {self._timeout:g} s. "
                        "If it is just slow, raise --meter-timeout."
                    ) from None
            answer, complaint = _last_line_of(out), _last_line_of(err)
        said = f" It said: {complaint[:200]}" if complaint else ""
        if code:
            raise MeterError(f"the meter command failed at grey {grey}, with code {code}.{said}")
        if (light := parse_light(answer)) is None:
            raise MeterError(
                f"at grey {grey} the meter command printed {quote(answer) if answer else 'nothing'}"
                f". Its last line must be the luminance alone, such as 41.7.{said}"
            )
        return light


def _last_line_of(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
    return last_line(file.read(_TAIL).decode(errors="replace"))
