"""A record: the answers about one case or span, by name, and its bytes in the cache."""

import hashlib
import json

from .encoding import Encoded

Answers = dict[str, Encoded]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _checksum(key: str, content: bytes | memoryview) -> bytes:
    """It covers the key, so that an entry under another's name is seen to be foreign."""
    checksum = hashlib.sha256(key.encode())
    checksum.update(content)
    return checksum.digest()


def packed(key: str, answers: Answers) -> bytes:
    """A checksum, one line of JSON, and the arrays of each answer."""
    table = [[name, outline, len(arrays)] for name, (outline, arrays) in answers.items()]
    header = json.dumps(table, separators=(",", ":")).encode()
    content = b"".join([header, b"\n", *(each.arrays for each in answers.values())])
    return _checksum(key, content) + content


def unpacked(key: str, entry: bytes) -> Answers:
    """Empty if the entry is damaged."""
    if entry[:_CHECKSUM_BYTES] != _checksum(key, memoryview(entry)[_CHECKSUM_BYTES:]):
        return {}
    answers, start = {}, entry.index(b"\n", _CHECKSUM_BYTES) + 1
    for name, outline, size in json.loads(entry[_CHECKSUM_BYTES:start]):
        answers[name] = Encoded(outline, entry[start : start + size])
        start += size
    return answers


def is_same(first: Encoded, second: Encoded) -> bool:
    """Bit for bit. As text, NaN equals itself."""
    return first.arrays == second.arrays and json.dumps(first.outline) == json.dumps(second.outline)
