"""The `gammactl` command: picks a subcommand, and turns failures into messages and exit codes."""

import errno
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from gammactl import console
from gammactl.errors import BoardError, GammactlError, InputError, RefusedError

# Command NAME is `command` (or `app`, for a group) in commands/NAME.py. The summaries stand
# here so that the help imports none of them.
_COMMANDS = {
    "adopt": "Start a project from a working board's own curve.",
    "init": "Start a project folder.",
    "check": "Check a project; show its codes and volts.",
    "deploy": "Put the firmware and the curves on a board.",
    "image": "Build a flash image of the whole project.",
    "scan": "Say what is on the board's I2C bus.",
    "status": "Show what the running firmware is doing.",
    "read": "Read the codes that a chip holds.",
    "verify": "Compare the board and its chips with the project.",
    "set": "Change outputs until the next load.",
    "bank": "Switch to a bank.",
    "adjust": "Add a darker or brighter copy of a curve, with no meter.",
    "design": "Add a curve made from measurements.",
    "calibrate": "Bring a live panel to a target, with a meter.",
    "plot": "Draw curves as PNG or SVG.",
    "diff": "Compare curves, backups and the live chip.",
    "tune": "Trim VCOM, a gamma pair or the whole curve from the keyboard.",
    "pattern": "Write test pictures for a panel.",
    "simulate": "Play picture levels through the simulator.",
    "otp": "Show the OTP banks and the burns left.",
    "burn": "Store a curve in OTP, for good.",
    "eeprom": "Build, read and write the BUF12840's EEPROM.",
    "backup": "Save all that a chip holds to a file.",
    "restore": "Put a backup on a chip.",
    "revert": "Go back to the maker's curve.",
    "dongle": "Play a sitting on a simulated dongle.",
    "log": "Export the dongle's log.",
    "selftest": "Test a board and its chips.",
}

# Beyond the codes in gammactl.errors: sysexits.h's EX_SOFTWARE, and the shell's 128 + signal.
_EXIT_BUG = 70
_EXIT_INTERRUPTED = 130
_EXIT_PIPE_CLOSED = 141


def main() -> NoReturn:
    arguments = sys.argv[1:]
    console.prepare_streams()
    try:
        code = run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        code = _EXIT_PIPE_CLOSED
    except OSError as error:
        code = _fail(f"cannot write the output: {error.strerror}.", InputError.exit_code, arguments)
    except Exception as error:
        advice = "This is a bug in gammactl; --debug shows where."
        code = _fail(f"{type(error).__name__}: {error}. {advice}", _EXIT_BUG, arguments)
    # Python flushes once more as it exits, and would report the same failure with a traceback.
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    options = _options(arguments)
    try:
        with console.stdout_kept_for_json("--json" in options):
            _dispatch(
                [word for word in options if word != "--debug"] + [*arguments[len(options) :]]
            )
    except typer.Exit as done:
        return done.exit_code
    except typer.Abort:
        return _fail("declined.", RefusedError.exit_code, arguments)
    except typer.TyperException as error:
        return _fail(_usage_message(error), InputError.exit_code, arguments)
    except GammactlError as error:
        return _fail(str(error), error.exit_code, arguments)
    except KeyboardInterrupt:
        return _fail("interrupted.", _EXIT_INTERRUPTED, arguments)
    except BrokenPipeError:
        return _EXIT_PIPE_CLOSED
    except OSError as error:
        return _fail(*_describe(error), arguments)
    return 0


def _options(arguments: Sequence[str]) -> Sequence[str]:
    """The words that can be options: those before a `--`."""
    return arguments[: arguments.index("--")] if "--" in arguments else arguments


def _dispatch(arguments: list[str]) -> None:
    if arguments and arguments[0] in _COMMANDS:
        name = arguments.pop(0)
        app, title = _load(name), f"gammactl {name}"
    else:
        app, title = _overview(), "gammactl"
        arguments = arguments or ["--help"]
    command = typer.main.get_command(app)
    # Not command.main(): it ends a closed pipe with code 1, which here means a mismatch.
    with command.make_context(title, arguments, help_option_names=["-h", "--help"]) as context:
        command.invoke(context)


def _new_app() -> typer.Typer:
    # Without markup, "[dynamic]" in a help text is shown as it is.
    return typer.Typer(add_completion=False, rich_markup_mode=None)


def _load(name: str) -> typer.Typer:
    module = import_module(f"gammactl.commands.{name}")
    app = _new_app()
    if isinstance(getattr(module, "app", None), typer.Typer):
        app.add_typer(module.app)
        app.callback(help=module.app.info.help or _COMMANDS[name])(lambda: None)
    else:
        app.command()(module.command)
    return app


def _overview() -> typer.Typer:
    app = _new_app()
    app.callback()(_top_level)
    for name, summary in _COMMANDS.items():
        app.command(name, help=summary, short_help=summary)(_misplaced)
    return app


def _misplaced() -> None:
    raise InputError("the command comes first: gammactl COMMAND [OPTIONS].")


def _show_version(wanted: bool) -> None:
    if wanted:
        from gammabuf import __version__

        console.show(f"gammactl {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """Prepare, deploy and inspect boards that drive TI's programmable gamma buffers.

    Exit codes: 0 done, 1 verification mismatch, 2 bad usage or input, 3 board or bus fault,
    4 refused or declined.
    """


def _usage_message(error: typer.TyperException) -> str:
    context = getattr(error, "ctx", None)
    command = context.command_path if context else "gammactl"
    return f"{error.format_message()}\nSee `{command} --help`."


def _describe(error: OSError) -> tuple[str, int]:
    """A failure that no command expected: of a file or a disk, or else of a port."""
    reason = error.strerror or str(error) or type(error).__name__
    if error.filename is not None:
        return f"{error.filename}: {reason}.", InputError.exit_code
    return f"{reason}.", (InputError if error.errno == errno.ENOSPC else BoardError).exit_code


def _fail(message: str, code: int, arguments: Sequence[str]) -> int:
    if "--debug" in _options(arguments):
        console.note(traceback.format_exc().rstrip())
    console.note(f"error: {message}")
    return code
