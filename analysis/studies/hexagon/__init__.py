"""Hexagon pointing (Tan et al. 2009)."""
