"""What Gross et al. (2002) found, in nine right-handed people who moved at their own pace."""

AREAS = {
    "cerebellum": (20, -61, -27),
    "thalamus": (-13, -25, 6),
    "premotor": (-40, 20, 32),
    "M1": (-35, -27, 53),
}
"""MNI coordinates in mm, in the order of the loop."""
ORDER = (*AREAS, "S1")
COHERENCE_PEAK = "7.0 ± 0.9 Hz"
COHERENT_IN = {"M1/S1": 9, "cerebellum": 7}
"""People in whom each area was coherent with the muscle."""
COUPLING = {
    ("muscle", "M1"): (0.17, -0.16, 8),
    ("muscle", "S1"): (0.15, 0.20, 9),
    ("muscle", "cerebellum"): (0.20, 0.17, 7),
    ("premotor", "M1"): (0.29, 0.24, 6),
    ("thalamus", "M1"): (0.17, -0.32, 6),
    ("thalamus", "premotor"): (0.17, 0.25, 6),
    ("cerebellum", "M1"): (0.17, -0.15, 6),
    ("cerebellum", "premotor"): (0.16, 0.10, 3),
    ("cerebellum", "thalamus"): (0.18, 0.28, 7),
}
"""Tables 1 and 2: mean rho, mean DI from the first to the second, and people with that sign."""
