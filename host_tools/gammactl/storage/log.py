"""Fetching a dongle's log, and counting its boards."""

from collections import Counter
from collections.abc import Sequence

from gammabuf.storage import log
from gammactl import console
from gammactl.errors import InputError
from gammactl.link import Link
from gammactl.live import Report

_CUT_SHORT = "cut short"  # a store that has no verdict: the power went


def read_files(link: Link, paths: Sequence[str] = log.FILES) -> dict[str, bytes]:
    """Those that are there; of the log, the oldest first."""
    present = [path for path, digest in link.hashes(paths).items() if digest]
    files = {}
    for path in present:
        with console.progress(f"Reading {path}"):
            files[path] = link.read_file(path)
    return files


def read_entries(link: Link) -> list[Report]:
    lines = [line for data in read_files(link).values() for line in data.split(b"\n") if line]
    whole = [record for record in map(log.decode, lines) if record]
    if len(whole) < len(lines):
        console.warn(f"damaged entries were left out: {len(lines) - len(whole)}.")
    if any(record[0] > log.VERSION for record in whole):
        raise InputError("the log is from a newer firmware. Install a newer gammactl.")
    return [dict(zip(log.FIELDS, record[1:], strict=False)) for record in whole]


def number_boards(entries: Sequence[Report]) -> list[Report]:
    """The entries, each with `board`: a number for each press and the hold that may follow it.

    A dongle cannot tell one board from the next, so a second press counts as a second board.
    Capturing and forgetting have no number. Entries of version 1 have none, and are counted here.
    """
    numbered: list[Report] = []
    press: list[Report] = []
    count = 0
    for entry in entries:
        if entry["action"] not in ("load", "store"):
            press = []
        elif "board" in entry:
            press, count = [entry], entry["board"]
        elif press and _continues(press, entry):
            press.append(entry)
        else:
            press, count = [entry], count + 1
        numbered.append({**entry, "board": count if press else None, "copy": entry.get("copy")})
    return numbered


def totals(numbered: Sequence[Report]) -> Report:
    """Each board counts once, by its last verdict. Those that were stored have passed, too."""
    last = {entry["board"]: entry["verdict"] for entry in numbered if entry["board"]}
    verdicts = Counter(_CUT_SHORT if each == "started" else each for each in last.values())
    stored = verdicts.pop("stored", 0)
    passed = verdicts.pop("pass", 0) + stored
    return {
        "boards": len(last),
        "passed": passed,
        "stored": stored,
        "failed": verdicts.total(),
        "causes": dict(verdicts.most_common()),
    }


def _continues(press: Sequence[Report], entry: Report) -> bool:
    last = press[-1]
    if entry["action"] == "store" and last["verdict"] in ("pass", "started"):
        return True
    # The rows for the two chips of one board are written together.
    alike = [row for row in press if all(row[key] == entry[key] for key in ("action", "verdict"))]
    addresses = [row["address"] for row in (*alike, entry)]
    return (
        last in alike
        and None not in addresses
        and len(set(addresses)) == len(addresses)
        and entry["uptime_s"] - last["uptime_s"] in (0, 1)
    )
