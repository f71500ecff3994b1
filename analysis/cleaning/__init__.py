"""Takes out of a recording what the brain did not put there."""
