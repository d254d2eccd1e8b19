"""The loop that wires sources to feeds, and answers the screen's requests."""
