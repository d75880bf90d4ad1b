"""Physical models: equations only, no input or output."""
