"""The stage that removes artifact sources: eyes, heart and muscle."""
