"""Reading the tables that geocoders and spreadsheets write. Internal."""
