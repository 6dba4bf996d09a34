"""From measurements of a panel to a curve."""
