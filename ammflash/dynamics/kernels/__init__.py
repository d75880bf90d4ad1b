"""The compiled side of the dynamics."""
