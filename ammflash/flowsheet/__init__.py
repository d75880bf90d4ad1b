"""Flowsheets: from YAML to a checked model, and from that to a steady state."""
