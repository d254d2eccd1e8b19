"""The themes that ship with tapewatch, installed as `tapewatch.themes`."""
