"""Spacecraft, burns, plans and the manoeuvre ledger."""
