"""Open the library. Before a run trusts the cache, it solves a few of its cases again."""

import random
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import cast

from ...solver import Breakdown, InputError
from ..storage.case import Case
from .cache import cache_folder
from .encoding import decode
from .keys import key_prefix
from .library import Library, Storage, afresh, using
from .solved import OWN_CASE, Solved

AUDITED, CANDIDATES = 3, 50


def open_library(cached: bool = True, fills: bool = True, root: Path = Path()) -> Library:
    """Its cache lies below the ``root``, unless the environment names another folder."""
    folder = cache_folder(root) if cached else None
    library = Library(Storage(folder, fills))
    audit(library)
    return library


def is_warm(library: Library) -> bool:
    """Whether this very software has added to its cache before."""
    return bool(library.cache and any(library.cache.keys_with(key_prefix())))


def audit(library: Library) -> None:
    """If one differs, as it may after a move to another processor, the cache is emptied."""
    if not library.cache:
        return
    keys = list(islice(library.cache.keys_with(key_prefix(auditable=True)), CANDIDATES))
    with using(library), afresh():
        for key in random.SystemRandom().sample(keys, min(AUDITED, len(keys))):
            if case := library.record(key).answers.get(OWN_CASE):
                with suppress(Breakdown, InputError):
                    _ = Solved(cast(Case, decode(case))).slack
