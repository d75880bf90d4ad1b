"""Ammonia synthesis: equilibrium constants, the equilibrium extent and the rate law."""
