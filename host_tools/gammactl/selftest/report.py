"""The report that a user sends in. It names no port, folder or curve."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from typing import get_args

from gammactl.link import BoardInfo
from gammactl.live import Report
from gammactl.project import Project
from gammactl.selftest.session import Session
from gammactl.selftest.trial import Verdict

_WIDTH = 80
_INDENT = " " * 13


def build_report(
    project: Project, info: BoardInfo, status: Report, session: Session, finished: bool
) -> Report:
    verdicts = [each.verdict for each in session.board]
    verdicts += [each.verdict for chip in session.chips for each in chip.checks]
    return {
        "ok": finished and "fail" not in verdicts,
        "finished": finished,
        "counts": {verdict: verdicts.count(verdict) for verdict in get_args(Verdict)},
        "gammactl": version("gammabuf"),
        "firmware": status["version"],
        "micropython": None if session.simulated else ".".join(map(str, info.version)),
        "machine": info.machine or info.platform,
        "board": project.board.name,
        "role": project.role,
        "speed": project.speed,
        "pins": dict(project.pins),
        "checks": [asdict(outcome) for outcome in session.board],
        "chips": [asdict(chip) for chip in session.chips],
    }


def report_lines(report: Report) -> Iterator[str]:
    runtime = f"MicroPython {report['micropython']}" if report["micropython"] else "the simulator"
    yield "gammactl {gammactl}, firmware {firmware} on ".format(**report) + runtime
    yield "{board} ({machine}), {role}, ".format(**report) + f"{report['speed'] // 1000} kHz"
    yield from textwrap.wrap(" ".join(f"{pin}={at}" for pin, at in report["pins"].items()), _WIDTH)
    yield from _section("Board", report["checks"])
    for chip in report["chips"]:
        title = "{part} at 0x{address:02x}, VS {vs:g} V".format(**chip)
        if chip["die_id"] is not None:
            title += ", die ID 0x{die_id:04x}, revision {revision}".format(**chip)
        yield from _section(title, chip["checks"])
    passed, failed, untried = report["counts"].values()
    yield ""
    ending = "" if report["finished"] else "; cut short"
    yield f"{passed} passed, {failed} failed, {untried} not tried{ending}"


def _section(title: str, checks: list[Report]) -> Iterator[str]:
    yield from ("", title)
    for check in checks:
        verdict = "FAIL" if check["verdict"] == "fail" else check["verdict"]
        yield f"  {verdict:<11}{check['name']}: {check['claim']}"
        indent = _INDENT + "  "
        yield from textwrap.wrap(
            check["detail"], _WIDTH, initial_indent=indent, subsequent_indent=indent
        )
