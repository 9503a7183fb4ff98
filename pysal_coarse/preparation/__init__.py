"""From the arguments of the public functions to a problem."""
