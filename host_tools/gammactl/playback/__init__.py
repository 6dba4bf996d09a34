"""The firmware played on a new simulated board: picture levels, or a dongle's sitting."""
