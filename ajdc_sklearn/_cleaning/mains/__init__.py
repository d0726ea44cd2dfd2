"""The stage that removes line noise (mains)."""
