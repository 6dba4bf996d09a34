"""What only the RP2040 can do."""
