"""Widgets that know no view. All draw plain text line by line, so none parses markup."""
