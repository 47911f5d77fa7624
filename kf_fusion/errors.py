"""The errors that a user can cause, and the means to word them."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class FusionError(ValueError):
    """A user's mistake. The message names the place, the cause and the remedy."""


class ConfigError(FusionError):
    """A config that cannot be used."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    typed = str(word).lower()
    # Short names such as vx and x are all near one another, and the nearest would mislead.
    nearest = get_close_matches(typed, names, n=1, cutoff=0.6 if len(typed) > 2 else 0.8)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."


def require_known(names: Iterable[str], known: Collection[str], key: str, kind: str) -> None:
    """Refuse the first name that is not known."""
    for name in names:
        if name not in known:
            raise ConfigError(f"{key}: there is no {kind} '{name}'. {suggestion(name, known)}")
