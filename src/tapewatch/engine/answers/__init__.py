"""Answers to the screen, one module a view. Long ones are generators that yield between slices."""
