"""The integrated mean: a fit that averages each uncertain row over its possible sites."""
