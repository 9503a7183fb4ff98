"""The compiled loops that move points; arrays in, arrays out. Internal."""
