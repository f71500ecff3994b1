"""Finger tracking (Gross et al. 2002)."""
