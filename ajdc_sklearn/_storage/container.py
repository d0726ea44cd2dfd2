"""The bytes of a model file: a preamble, a JSON document, the arrays' data and a checksum."""

import hashlib
import json
import os
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._files.staging import Guard, staged
from .migrations import format_version

# The first byte is no text, and the line ending shows a transfer in text mode.
_SIGNATURE = b"\x89AJDC\r\n\x1a"
_PREAMBLE = struct.Struct("<8sIQQ")
_DIGEST_SIZE = hashlib.sha256().digest_size
# Parsed JSON takes some tens of times its size. A model's has a few kilobytes.
_MAX_DOCUMENT_SIZE = 2**26


class Contents(NamedTuple):
    version: int
    document: Any
    data: bytes


def write_container(path: Path, document: Any, blocks: Sequence[bytes]) -> None:
    text = json.dumps(document, allow_nan=False, separators=(",", ":")).encode("ascii")
    if len(text) > _MAX_DOCUMENT_SIZE:
        raise ValueError("The arguments hold too many numbers in lists. Pass them as arrays.")
    sizes = len(text), sum(map(len, blocks))
    digest = hashlib.sha256()
    with staged([path], Guard([], overwrite=True)) as (draft,), draft.open("wb") as stream:
        for part in (_PREAMBLE.pack(_SIGNATURE, format_version(), *sizes), text, *blocks):
            digest.update(part)
            stream.write(part)
        stream.write(digest.digest())


def read_container(path: Path) -> Contents:
    """Nothing past the preamble is read until its sizes agree with the file's own."""
    with path.open("rb") as stream:
        size, preamble = os.fstat(stream.fileno()).st_size, stream.read(_PREAMBLE.size)
        if not _SIGNATURE.startswith(preamble[: len(_SIGNATURE)]):
            raise ValueError(
                f"{path} is not a model file of ajdc-sklearn. Pass one that save wrote; "
                "pickle and joblib files are never opened."
            )
        if len(preamble) < _PREAMBLE.size:
            raise damaged(path, f"it is truncated to {size} bytes")
        _, version, text_size, data_size = _PREAMBLE.unpack(preamble)
        if version > format_version():
            raise ValueError(
                f"{path} has format version {version}, and this release reads up to "
                f"{format_version()}. Upgrade ajdc-sklearn to open the newer file."
            )
        expected = _PREAMBLE.size + text_size + data_size + _DIGEST_SIZE
        if size != expected:
            fault = "it is truncated" if size < expected else "it is too long"
            raise damaged(path, f"{fault}, with {size} bytes instead of {expected}")
        if version < 1 or text_size > _MAX_DOCUMENT_SIZE:
            raise damaged(path, "its preamble is out of range")
        text, data = stream.read(text_size), stream.read(data_size)
        digest = hashlib.sha256(preamble + text)
        digest.update(data)
        if digest.digest() != stream.read(_DIGEST_SIZE):
            raise damaged(path, "its checksum is wrong, so it was altered after saving")
    try:
        return Contents(version, json.loads(text.decode("ascii")), data)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"its JSON is unreadable ({error})") from None


def damaged(path: Path, fault: str) -> ValueError:
    return ValueError(f"{path} is damaged: {fault}. Copy it again, or save the model anew.")
