"""SGP4, the propagator for two-line element sets."""
