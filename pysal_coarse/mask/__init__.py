"""Privacy masks."""
