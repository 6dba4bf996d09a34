"""Usage: PART PORT [UART requests in hex]. Prints what the running role's paths allocate."""

import json
import sys
from binascii import unhexlify

import quiet_machine
import running
from heap import allocated

role = running.boot(sys.argv[1], sys.argv[2])
requests = [unhexlify(request) for request in sys.argv[3:]]
is_companion = role.name == "companion"
histogram = list(range(64))


def land():
    running.run_scheduled()
    while role.updater.pending:
        running.frame()


def switch_bank(count):
    running.request_bank(1 - count % 2)
    land()


def pick_curve(count):
    role.select_curve(count % 2)
    land()


def follow_level(count):
    role.set_level(255 * (count % 2))
    land()


def show(count):
    role.updater.show(role.banks[count % 2])
    land()


def show_with_late_handlers(count):
    role.updater.show(role.banks[count % 2])
    while role.updater.pending:
        running.edge(True)


def obey_uart(count):
    quiet_machine.uarts[0].incoming = requests[count % len(requests)]
    running.tick()
    land()


def watch(_):
    role.updater._wait_ms = 0
    role.updater._has_work = True
    running.tick()


def bounce(count):
    for level in (1, 0, 1):
        running.request_bank(level ^ count % 2)
        running.tick()
    while role._moved_ms >= 0:
        running.half_frame()
    land()


actions = {"bank switch": switch_bank, "curve": pick_curve, "show": show, "watch": watch}
if role.board.table.read_settings()["debounce_ms"]:
    actions = {"bounce": bounce}
if is_companion:
    from gammabuf.dynamic import level_of

    actions["level"] = follow_level
    actions["uart"] = obey_uart
    actions["idle edge"] = lambda _: running.edge()
    if not quiet_machine.hard_interrupts:
        actions["late handlers"] = show_with_late_handlers
    actions["histogram"] = lambda _: level_of(histogram)

results = {}
commits = {}
reads = {}
for name, action in actions.items():
    before, reads_before = role.updater.commits, role.board.bus.i2c.reads
    results[name] = allocated(action)
    commits[name] = role.updater.commits - before
    reads[name] = role.board.bus.i2c.reads - reads_before
print(
    json.dumps(
        {
            "results": results,
            "commits": commits,
            "reads": reads,
            "errors": role.updater.bus_errors,
            "last_error": repr(role.updater.last_error),
            "replies": quiet_machine.uarts[0].replies if is_companion else 0,
        }
    )
)
