"""Reading the match levels that geocoders report."""
