"""Prepare a cleaned recording for analysis: positions, reference, filters and sampling rate."""
