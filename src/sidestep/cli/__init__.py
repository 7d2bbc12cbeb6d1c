"""The command line: one module for each command, which reads flags, calls the library and prints the result."""
