"""The dongle: plug it onto a board, press its button, and read the verdict from its LED."""
