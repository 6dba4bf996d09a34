"""Models of the devices on the bus, written from their data sheets."""
