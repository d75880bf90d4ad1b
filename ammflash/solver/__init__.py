"""Solving a checked flowsheet: its recycles, its converters and its design specs."""
