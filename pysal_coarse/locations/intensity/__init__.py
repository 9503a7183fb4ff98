"""How densely rows lie, and draws of sites from that."""
