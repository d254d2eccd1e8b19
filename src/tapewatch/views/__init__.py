"""What the screen asks of the engine, what it gets back, and the socket between them."""
