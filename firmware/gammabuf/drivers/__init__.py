"""One driver class for each part, on a base that holds what all five share."""
