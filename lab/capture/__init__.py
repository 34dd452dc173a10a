"""Captures of nodes and of the air, and the means to read them in Wireshark."""
