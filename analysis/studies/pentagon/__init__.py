"""Pentagon copying (Christopoulos et al. 2012)."""
