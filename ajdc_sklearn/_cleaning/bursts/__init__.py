"""The stage that removes bursts: movement, chewing and electrode pops."""
