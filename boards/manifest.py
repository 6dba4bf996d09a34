# Freezes the gammabuf package into a MicroPython build, beside the board's usual modules:
#   make -C ports/rp2 FROZEN_MANIFEST=/path/to/boards/manifest.py
# The build runs this file from its own folder, and supplies include() and package().
# ruff: noqa: F821
from pathlib import Path

try:
    include("$(BOARD_DIR)/manifest.py")
except Exception as error:
    if not isinstance(error.__context__, FileNotFoundError):
        raise
    include("$(PORT_DIR)/boards/manifest.py")  # for a board that has none of its own

source = Path("../firmware/gammabuf")
modules = sorted(path.relative_to(source).as_posix() for path in source.rglob("*.py"))
modules.remove("cpython.py")
package("gammabuf", files=modules, base_path="../firmware")
