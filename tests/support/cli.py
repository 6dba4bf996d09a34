"""gammactl, run in this process."""

import io
import json
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from gammactl import cli


class Result(NamedTuple):
    code: int
    stdout: str
    stderr: str

    def json(self):
        return json.loads(self.stdout)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run(*args, input=None):
    """Run a command line. With `input`, stdin is a terminal on which that text is typed.

    An exception that gammactl does not expect is raised here, with its traceback.
    """
    return _run(args, io.StringIO() if input is None else Terminal(input))


def run_with_keys(*args, keys):
    """For a command that reads single keys, which it takes from a real file descriptor."""
    with tempfile.TemporaryFile("w+") as stdin:
        stdin.write(keys)
        stdin.seek(0)
        return _run(args, stdin)


def _run(args, stdin):
    stdout, stderr = io.StringIO(), io.StringIO()
    with patch("sys.stdin", stdin), redirect_stdout(stdout), redirect_stderr(stderr):
        code = cli.run([str(arg) for arg in args])
    return Result(code, stdout.getvalue(), stderr.getvalue())
