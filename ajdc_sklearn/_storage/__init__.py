"""Fitted estimators in files, without pickle. docs/saving.md defines the format."""
