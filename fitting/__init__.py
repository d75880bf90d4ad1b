"""Regenerates every parameter file in `ammflash/data/`: `python -m fitting DATA_FOLDER`."""
