"""Element sets and ephemerides in the form that the search reads."""
