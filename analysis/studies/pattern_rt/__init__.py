"""Bilateral pattern reaction time (Tang et al. 1999)."""
