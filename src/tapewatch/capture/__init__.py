"""Capture files: compression, pcap, pcapng and link layers."""
