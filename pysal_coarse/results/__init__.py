"""The result of a fit, its tables, summary and diagnostics. Internal."""
