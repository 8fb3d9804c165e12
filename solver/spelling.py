"""Suggestions for misspelt names."""

import difflib
from collections.abc import Iterable


def nearest(word: str, choices: Iterable[str]) -> str:
    """A suggestion to append to a message about an unknown ``word``. It may be empty."""
    matches = difflib.get_close_matches(word, list(choices), n=1)
    if not matches:
        return ""
    return f"; did you mean {matches[0]!r}?"
