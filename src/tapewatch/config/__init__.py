"""Settings, watchlists, themes and source names."""
