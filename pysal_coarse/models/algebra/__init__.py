"""Weight matrices, their log-determinants and their traces. Internal."""
