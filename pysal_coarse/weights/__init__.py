"""Kernels, neighbour search and the weights classes. Internal."""
