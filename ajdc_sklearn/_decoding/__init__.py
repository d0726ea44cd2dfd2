"""From epochs to features."""
