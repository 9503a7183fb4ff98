"""What is known about where the rows are: points, regions and intensity. Internal."""
