"""Regressions for a known sparse W, on arrays. Internal."""
