"""Masses → toy cascade events."""
