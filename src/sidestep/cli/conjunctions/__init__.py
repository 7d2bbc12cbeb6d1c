"""The commands that find and assess conjunctions."""
