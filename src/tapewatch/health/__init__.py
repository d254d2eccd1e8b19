"""Sequencing, arbitration between lines, and the gap ledger."""
