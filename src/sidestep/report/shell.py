"""Command lines that a page offers, ready to paste into a shell in any folder."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from sidestep.orbits.time import Epoch


@dataclass(frozen=True)
class Shell:
    store: Path
    site: Path
    replay: Epoch | None = None
    """The run's present, if that is not the clock's."""

    def line(self, *words: str) -> str:
        """Return the command that these words begin, with the store."""
        flags = {"store": str(self.store)} | ({"now": self.replay.iso(0)} if self.replay else {})
        return shlex.join(
            ["sidestep", *words, *(word for name, value in flags.items() for word in (f"--{name}", value))]
        )

    def commit(self, plan_file: str) -> str:
        return self.line("burns", "commit", str(self.site / plan_file))
