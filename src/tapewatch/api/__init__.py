"""What a source or a feed implements, and how the engine finds one."""
