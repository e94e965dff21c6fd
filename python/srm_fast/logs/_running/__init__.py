"""Runs and simulates a mechanism on files."""
