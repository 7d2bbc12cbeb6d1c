"""The commands that plan, choose, predict and review manoeuvres."""
