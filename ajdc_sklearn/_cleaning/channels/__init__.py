"""The stage that finds bad channels and interpolates them."""
