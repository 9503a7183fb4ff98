"""Maximum likelihood over the unknown locations. Internal."""
