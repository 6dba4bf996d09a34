"""gammactl selftest"""

from pathlib import Path

from gammactl import console
from gammactl.errors import BoardError, InputError, MismatchError
from gammactl.link import Link, open_link
from gammactl.live import Report
from gammactl.options import Directory, Json, Port, Sim, Yes
from gammactl.project import Project, load_project
from gammactl.selftest.report import build_report, report_lines
from gammactl.selftest.session import Session
from gammactl.table import build_table, table_crc

_QUESTION = (
    "The self-test moves every output, resets the chips and shows what their memory holds. It "
    "stores nothing, and puts the curves back. Disconnect the panel first."
)


def command(
    directory: Directory = Path(),
    port: Port = None,
    sim: Sim = False,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Test a board and its chips on a bench, with no panel, and print a report to send in.

    It moves the outputs and puts them back. It never burns OTP or writes an EEPROM.
    """
    project = load_project(directory)
    for warning in project.warnings:
        console.warn(warning)
    with open_link(directory, port=port, sim=sim) as link:
        status = _require_deployed(link, project)
        console.confirm(_QUESTION, yes=yes)
        session = Session(link, project, status, sim)
        finished = False
        try:
            session.run()
            finished = True
        finally:
            report = build_report(project, link.info, status, session, finished)
            if json:
                console.show_json(report)
            else:
                console.show("\n".join(report_lines(report)))
    if not report["ok"]:
        raise MismatchError(
            f"{report['counts']['fail']} of the checks failed. If the wiring is right, please "
            "send in the report."
        )


def _require_deployed(link: Link, project: Project) -> Report:
    """The project says which codes are safe, so it has to be the board's own."""
    status: Report = link.call("control.status")
    if "table" not in status:
        raise BoardError(status["problem"])
    if status["table"]["crc"] != table_crc(build_table(project)):
        raise InputError("the board's table is not this project's: run gammactl deploy")
    return status
