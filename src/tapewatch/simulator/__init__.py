"""A seeded market, spoken through the feeds' encoders."""
