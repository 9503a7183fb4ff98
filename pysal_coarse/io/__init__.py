"""Reading the files that geocoders and spreadsheets write."""

from ._points import read_points

__all__ = ["read_points"]
