"""Studies of a plant in time: its stability, its simulation and its linear model."""
