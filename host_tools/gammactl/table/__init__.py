"""From a checked project to the table file that the board boots from."""

from gammabuf.table import CURRENT as TABLE
from gammactl.table.writer import build_table, table_crc

__all__ = ["TABLE", "build_table", "table_crc"]
