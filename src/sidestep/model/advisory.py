"""Warnings: strings for people to read, which also carry a code and a severity for programs."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal

Severity = Literal["note", "caution", "danger"]
""""note" is for information, "caution" says that a result may be wrong, and "danger" that it must not be acted on."""

_CONTRADICTED_IN_0_1 = "The states were used, but cannot be trusted: check their units and frames."


class Advisory(str):
    """A warning's text, with its code and severity. Create one with `note`, `caution` or `danger`."""

    code: str = "uncoded"
    severity: Severity = "caution"
    subject: str = ""
    """The name of the object that the warning concerns, if `about` has put one before the text."""
    _bare: "Advisory | None" = None

    @property
    def bare(self) -> "Advisory":
        """Return the warning without the subject that `about` put before it."""
        return self._bare or self

    def about(self, subject: str) -> "Advisory":
        """Return the warning with the name of the object that it concerns put before the text."""
        labelled = _advisory(self.severity, self.code, f"{subject}: {self}")
        labelled.subject, labelled._bare = subject, self.bare
        return labelled


def _advisory(severity: Severity, code: str, text: str) -> Advisory:
    made = Advisory(text)
    made.code, made.severity = code, severity
    return made


note, caution, danger = partial(_advisory, "note"), partial(_advisory, "caution"), partial(_advisory, "danger")


def advisory(text: str, tag: str = "") -> Advisory:
    """Convert text to an `Advisory`, restoring its code and severity from a stored `tag_of` if one is given.

    Release 0.1.0 stored no tags, so its warning about a self-contradicting message is recognised by its wording.
    """
    if isinstance(text, Advisory):
        return text
    severity, code, subject = [*tag.split(":", 2), "", ""][:3]
    if code and severity in ("note", "caution", "danger"):
        made = _advisory(severity, code, text.removeprefix(f"{subject}: ") if subject else text)  # type: ignore[arg-type]
        return made.about(subject) if subject else made
    return danger("contradicted", text) if text.endswith(_CONTRADICTED_IN_0_1) else Advisory(text)


def tag_of(text: str) -> str:
    warning = advisory(text)
    return f"{warning.severity}:{warning.code}:{warning.subject}".removesuffix(":")


def has_code(warnings: Iterable[str], code: str) -> bool:
    return any(advisory(each).code == code for each in warnings)


def warning_fields(warnings: Iterable[str]) -> dict[str, list[str]]:
    """Return the JSON fields `warnings` and `warning_codes`, without repeats."""
    unique = dict.fromkeys(warnings)
    return {"warnings": list(map(str, unique)), "warning_codes": list(map(tag_of, unique))}


def warnings_in(record: Mapping[str, Any]) -> tuple[Advisory, ...]:
    """Read back the warnings that `warning_fields` wrote into a JSON record."""
    texts, tags = record["warnings"], record.get("warning_codes") or ()
    return tuple(map(advisory, texts, tags) if len(tags) == len(texts) else map(advisory, texts))
