"""All the code that a link runs on a board.

It is fixed text. Arguments reach it only as literals, so nothing a user wrote is executed.
Most of it needs no firmware, because a fresh board has none. The u-names skip a search
of the filesystem, where a user's module could stand in for a built-in one.
"""

from functools import cache
from pathlib import Path
from textwrap import dedent, indent
from typing import Any

Argument = str | int | bool | list[Any] | None

# The firmware's replies and our own are told apart from whatever else the board prints.
FIRMWARE_MARK = "@gammabuf "
RESULT_MARK = "@gammactl "

_BODIES = {
    "info": """
        import sys
        if "_gammactl_loan" in sys.modules:  # to a command that was cut off
            sys.modules.pop("_gammactl_loan").end()
        it = sys.implementation
        return [it.name, list(it.version[:3]), sys.platform,
                getattr(it, "_mpy", 0), getattr(it, "_machine", "")]
    """,
    "call": """
        from gammabuf.remote import serve
        serve(request)
    """,
    "state": """
        import sys
        app = sys.modules.get("gammabuf.app")
        return {"started": bool(getattr(app, "board", None)),
                "role": bool(getattr(app, "role", None)),
                "watchdog": "gammabuf.watchdog" in sys.modules,
                "origin": getattr(sys.modules.get("gammabuf"), "__file__", None)}
    """,
    # For firmware that answers no call, as the second release's does not.
    "bare_status": """
        import sys
        app = sys.modules["gammabuf.app"]
        return {"version": sys.modules["gammabuf"].__version__, "platform": sys.platform,
                "role": app.role and app.role.name, "ok": bool(app.role and app.role.ok),
                "problem": app.problem or "a chip does not hold its curve"}
    """,
    "stop": """
        import sys
        app = sys.modules.get("gammabuf.app")
        if getattr(app, "board", None):
            app.stop()
            return True
    """,
    # Firmware of any version starts in this way.
    "start": """
        from gammabuf import app
        app.start()
    """,
    # The only machine code that later commands need.
    "load_hold": """
        import gammabuf.bus.hold
    """,
    # It imports nothing, since the library on flash may be broken.
    "unload": """
        import gc, sys
        app = sys.modules.get("gammabuf.app")
        if app:
            app.stop()
        feeding = getattr(sys.modules.get("gammabuf.watchdog"), "_timer", None)
        if feeding:
            feeding.deinit()
        for name in list(sys.modules):
            if name.split(".")[0] in ("gammabuf", "autoread"):
                del sys.modules[name]
        gc.collect()
    """,
    # A watchdog cannot be stopped, so it is fed even if the table no longer asks for one.
    "hand_over_watchdog": """
        import sys, umachine
        app = sys.modules.get("gammabuf.app")
        settings = app.board.table.read_settings() if app and app.board else {}
        timeout_ms = settings.get("watchdog_ms") or timeout_ms
        if "gammabuf.watchdog" in sys.modules:
            umachine.WDT(timeout=timeout_ms)
        elif app:
            from gammabuf.watchdog import start
            start(timeout_ms, settings)
    """,
    # It never returns, so it answers first. From the raw REPL, boot.py runs but not main.py.
    "soft_reset": f"""
        import umachine
        print({RESULT_MARK!r} + "null")
        umachine.soft_reset()
    """,
    # The program that Ctrl-C has stopped may have paused it.
    "resume_role": """
        import sys
        role = getattr(sys.modules.get("gammabuf.app"), "role", None)
        if role:
            role.resume()
    """,
    # Before main.py runs again: its tasks and updaters would run beside their new copies.
    "ready_for_main": """
        import gc, sys
        if "_gammactl_loan" in sys.modules:
            sys.modules.pop("_gammactl_loan").end()
        if "asyncio" in sys.modules:
            sys.modules["asyncio"].new_event_loop()
        app = sys.modules.get("gammabuf.app")
        ours = getattr(getattr(app, "role", None), "updater", None)
        for bus in list(getattr(sys.modules.get("gammabuf.bus"), "in_use", ())):
            for updater in list(bus.users.values()):
                if updater is not ours:
                    updater.stop()
        if app:
            app.skips_next_start = True
        gc.collect()
    """,
    # The next three are a loan of the bus. `render` puts on_board.py before the first.
    "lend": """
        import sys
        if bare:
            loan = Loan(BareHost(*bare))
        else:
            from gammabuf.remote.host import Host
            loan = Loan(Host())
            loan.remember([])
            loan.host.open()
            loan.play([])
        sys.modules["_gammactl_loan"] = loan
        return loan.host.gpios
    """,
    "play": """
        loan = __import__("sys").modules["_gammactl_loan"]
        return loan.host and loan.play(steps)
    """,
    "end_loan": """
        loan = __import__("sys").modules.pop("_gammactl_loan")
        loan.end()
    """,
    "list": """
        import uos
        try:
            return [[entry[0], entry[1] == 0x4000] for entry in uos.ilistdir("/" + path)]
        except OSError:
            return []
    """,
    "hash": """
        import ubinascii, uhashlib
        digests = []
        for path in paths:
            try:
                file = open("/" + path, "rb")
            except OSError:
                digests.append(None)
                continue
            digest = uhashlib.sha256()
            with file:
                while True:
                    block = file.read(512)
                    if not block:
                        break
                    digest.update(block)
            digests.append(ubinascii.hexlify(digest.digest()).decode())
        return digests
    """,
    "read": """
        import ubinascii
        with open("/" + path, "rb") as file:
            file.seek(offset)
            return ubinascii.b2a_base64(file.read(size)).decode()
    """,
    "write": """
        import ubinascii
        with open("/" + path, "ab" if append else "wb") as file:
            file.write(ubinascii.a2b_base64(data))
    """,
    "copy": """
        with open("/" + path, "rb") as source, open("/" + target, "wb") as copy:
            while copy.write(source.read(512)):
                pass
    """,
    "mkdir": """
        import uos
        try:
            uos.stat("/" + path)
        except OSError:
            uos.mkdir("/" + path)
    """,
    "rename": """
        import uos
        uos.rename("/" + path, "/" + target)
    """,
    "remove": """
        import uos
        uos.remove("/" + path)
    """,
    # A littlefs directory is a log, read whole at every boot, and compacted only when it is full.
    # So fill it with commits that change nothing (256 bytes each on rp2), until one takes long.
    "compact": """
        import gc, utime
        gc.collect()
        before = None
        for _ in range(4096 // 256 + 1):
            start = utime.ticks_us()
            open("/" + path, "ab").close()
            took = utime.ticks_diff(utime.ticks_us(), start)
            if before and took > before + before // 2:
                break
            before = took
    """,
    # Except on an RP2040, a pin may read 0 until it has a mode. One that is driven keeps its own.
    "level": """
        from umachine import Pin, mem32
        is_driven = mem32[outputs + 12 * (gpio >> 5)] >> (gpio & 31) & 1
        if needs_mode and not (is_driven or Pin(gpio).value()):
            Pin(gpio, Pin.IN, None)
        return Pin(gpio).value()
    """,
    # An ADC pin at a steady pace, in steps of about 50 uV. Sleeping lets the role carry on.
    "sample": """
        import sys, utime
        from umachine import ADC, Pin
        if sys.platform == "esp32":
            adc = ADC(Pin(gpio), atten=ADC.ATTN_11DB)
            read = lambda: adc.read_uv() // 50
        else:
            read = ADC(Pin(gpio)).read_u16
        samples = [0] * count
        due = utime.ticks_us()
        for index in range(count):
            utime.sleep_us(max(0, utime.ticks_diff(due, utime.ticks_us())))
            samples[index] = read()
            due = utime.ticks_add(due, interval_us)
        return samples
    """,
}


def render(operation: str, arguments: dict[str, Argument]) -> str:
    """The program for one operation. It leaves no name behind in the REPL's globals."""
    body = dedent(_BODIES[operation]).strip()
    if operation == "lend":
        body = _loan_source() + body
    values = ", ".join(map(ascii, arguments.values()))
    return (
        f"def _gammactl({', '.join(arguments)}):\n{indent(body, ' ')}\n"
        "try:\n"
        f" print({RESULT_MARK!r} + __import__('ujson').dumps(_gammactl({values})))\n"
        "finally:\n"
        " del _gammactl\n"
    )


@cache
def _loan_source() -> str:
    return Path(__file__).with_name("on_board.py").read_text(encoding="utf-8")
