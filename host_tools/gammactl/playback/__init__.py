"""Picture levels played through the firmware on the simulator."""
