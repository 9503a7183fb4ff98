"""The file of a saved imputation."""
