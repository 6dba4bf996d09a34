"""The board's side of gammactl: commands that arrive through the REPL, as JSON in hexadecimal.

Hexadecimal keeps users' text from ever being code, and control bytes off the REPL.
"""

import json
from binascii import hexlify, unhexlify

from gammabuf import app

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gammabuf.roles import Board
    from gammabuf.roles.loader import Loader

_NOT_RUNNING = "the firmware is not running: reset the board, or run gammactl deploy"


class CommandError(Exception):
    """Its arguments are a message and a kind: input, board, refused or mismatch."""


def serve(request: str) -> None:
    """Run `["module.function", {arguments}]` from this package, and print one line of answer."""
    name, arguments = json.loads(unhexlify(request))
    module, function = name.split(".")
    answer: "dict[str, Any]"
    try:
        home = __import__("gammabuf.remote." + module, None, None, (function,))
        answer = {"result": getattr(home, function)(**arguments)}
    except CommandError as error:
        answer = {"error": error.args[0], "kind": error.args[1]}
    except ValueError as error:
        answer = {"error": str(error), "kind": "input"}
    except OSError as error:
        answer = {"error": describe(error), "kind": "board"}
    print("@gammabuf", hexlify(json.dumps(answer).encode()).decode())


def board() -> "Board":
    if not app.board:
        raise CommandError(app.problem or _NOT_RUNNING, "board")
    return app.board


def keeper() -> "Loader | None":
    """The running loader or companion, if there is one."""
    return app.role if app.role and app.role.name != "dongle" else None  # type: ignore[return-value]


def curve_role() -> "Loader":
    if role := keeper():
        return role
    if app.role:
        raise CommandError("a dongle keeps no curve on a chip", "input")
    raise CommandError(app.problem or _NOT_RUNNING, "board")


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and len(error.args) > 1:
        return str(error.args[1])
    return "%s: %s" % (type(error).__name__, error)
