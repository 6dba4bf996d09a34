"""The firmware of each release, as source on a flash."""

from pathlib import Path
from zipfile import ZipFile

_FOLDER = Path(__file__).parents[1] / "data" / "released"
RELEASES = {"the first release": "firmware.zip", "the second release": "second/firmware.zip"}


def released_firmware(release="the first release"):
    with ZipFile(_FOLDER / RELEASES[release]) as archive:
        names = [name for name in archive.namelist() if name.endswith(".py")]
        return {f"lib/{name}" if "/" in name else name: archive.read(name) for name in names}
