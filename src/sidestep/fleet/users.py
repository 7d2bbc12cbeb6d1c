"""The people who may use the service. The store has only a digest of each one's token."""

import hashlib
import re
import secrets
from pathlib import Path

from sidestep.errors import InputError, require_choice
from sidestep.fleet.store import team
from sidestep.fleet.store.store import open_store
from sidestep.fleet.store.team import User

ROLES = ("viewer", "operator")
_NAME = re.compile(r"\w[\w .@'-]{0,62}(?<! )")


def digest_of(secret: str) -> str:
    """Hash a token. It has 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def session_of(token: str) -> str:
    """Return the value of a browser's cookie. The token cannot be found from it."""
    return digest_of(f"session {token}")


def add_user(store: Path, name: str, role: str, *, by: str | None = None) -> str:
    """Add a user, and return their token. It cannot be shown again."""
    require_choice("the role", role, ROLES)
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r:.70} is not a name", fix="Use up to 63 letters, digits, spaces and . @ ' - _")
    token = f"sidestep_{secrets.token_urlsafe(32)}"
    with open_store(store, by=by) as records, records.writing():
        if any(each.name.casefold() == name.casefold() for each in team.users(records)):
            raise InputError(f"there is already a user {name}", fix="To replace their token, remove them first")
        team.add_user(records, User(name, role), digest_of(token), digest_of(session_of(token)))
    return token


def remove_user(store: Path, name: str, *, by: str | None = None) -> None:
    """Remove a user. Their token, their browsers' sessions and their open approvals end at once."""
    with open_store(store, by=by) as records, records.writing():
        user = next((each for each in team.users(records) if each.name.casefold() == name.casefold()), None)
        if user is None:
            raise InputError(f"there is no user {name!r:.70}", fix="`sidestep users list` shows them")
        team.remove_user(records, user)


def list_users(store: Path) -> list[User]:
    with open_store(store) as records:
        return team.users(records)
