"""What is known about where the units are. Internal."""
