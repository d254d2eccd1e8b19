"""Where bytes come from. A source knows nothing of what they mean."""
