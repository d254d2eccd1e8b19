"""The bytes behind the screen, kept on disk within a cap."""
