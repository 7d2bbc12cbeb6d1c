"""Which manoeuvres a message, an element set or an ephemeris already includes."""
