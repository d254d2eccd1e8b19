"""Top of book, the day's statistics, status, tape and trust."""
