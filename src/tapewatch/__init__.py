"""A terminal market-data monitor. Its modules are private: see docs/compatibility.md."""

__version__ = "0.1.0"
