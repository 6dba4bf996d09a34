"""Fetching a dongle's log."""

from gammabuf.storage import log, records
from gammactl import console
from gammactl.errors import InputError
from gammactl.link import Link
from gammactl.live import Report


def read_files(link: Link) -> dict[str, bytes]:
    """Oldest first."""
    return {path: link.read_file(path) for path, digest in link.hashes(log.FILES).items() if digest}


def read_entries(link: Link) -> list[Report]:
    lines = [line for data in read_files(link).values() for line in data.split(b"\n") if line]
    whole = [record for record in map(records.decode, lines) if record]
    if len(whole) < len(lines):
        console.warn(f"damaged entries were left out: {len(lines) - len(whole)}.")
    if any(record[0] != log.VERSION for record in whole):
        raise InputError("the log is from a newer firmware. Install a newer gammactl.")
    return [dict(zip(log.FIELDS, record[1:], strict=True)) for record in whole]
