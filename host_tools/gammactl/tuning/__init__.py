"""Trimming a live panel from the keyboard."""
