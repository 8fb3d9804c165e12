"""The command that shows and empties the cache."""

from ...solver import InputError
from ..calling.loading import shown_path
from ..library.cache import MOST_BYTES, Cache, cache_folder
from ..reports.text import counted
from .console import Output


def cache(clear: bool) -> Output:
    store = Cache(cache_folder())
    removed = 0
    if clear:
        removed = len(store.entries())
        store.clear()
    entries = store.entries()
    size = sum(each.size for each in entries)
    if clear and entries:
        raise InputError(
            f"cannot remove {counted(len(entries), 'record')} from {store.folder}"
            "; check that you may write to it"
        )
    document: dict[str, object] = {
        "folder": str(store.folder),
        "entries": len(entries),
        "bytes": size,
        "most_bytes": MOST_BYTES,
    }
    place = shown_path(store.folder)
    if clear:
        text = f"Removed {counted(removed, 'record')} from {place}."
        return Output(text, document | {"removed": removed})
    used = f"{size / 1e6:,.1f} MB of at most {MOST_BYTES / 1e6:,.0f} MB"
    return Output(f"{place} holds {counted(len(entries), 'record')}, in {used}.", document)
