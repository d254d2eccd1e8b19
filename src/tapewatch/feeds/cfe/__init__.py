"""CFE Multicast TOP 1.2.6, with its Gap Request Proxy and spin server."""
