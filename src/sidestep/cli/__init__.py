"""Flags in, tables or JSON out: one module a command, no computation, heavy imports deferred."""
