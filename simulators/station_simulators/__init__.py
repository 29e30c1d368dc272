"""A simulated chamber, and instruments that speak their real protocols on loopback."""
