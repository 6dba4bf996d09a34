"""From a checked project to the table file that the board boots from."""

from gammactl.table.writer import build_table, table_crc

__all__ = ["build_table", "table_crc"]
