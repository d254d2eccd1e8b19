"""IEX TOPS 1.4, 1.5 and 1.6 over IEX-TP."""
