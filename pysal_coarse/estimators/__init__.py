"""The seven estimators. Internal: import them from the top level."""
