"""Conjunctions, close approaches, their assessments, and their grouping into events."""
