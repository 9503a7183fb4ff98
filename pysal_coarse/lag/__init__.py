"""The lag model for a known sparse W, on arrays. Internal."""
