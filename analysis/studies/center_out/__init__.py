"""Center-out reaching (Kerr et al. 2014)."""
