"""Pictures: plots of curves, and test patterns for a panel."""
