"""The result of a fit: its tables, summary, predictions and diagnostics. Internal."""
