"""Vapour-liquid equilibrium, one algorithm a file."""
