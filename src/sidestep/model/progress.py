"""How a long computation tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the work done so far and the total, in any one unit."""
