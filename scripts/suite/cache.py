"""Keeps what took long to compute, until its inputs or the suite's own code change."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# The modules that a cached result is computed by.
SOURCES = ("exact", "formula", "noise", "problem", "reference", "solver")


def cached(path: Path, inputs: object, compute: Callable[[], T]) -> T:
    code = "".join(Path(__file__).with_name(f"{name}.py").read_text("utf-8") for name in SOURCES)
    digest = hashlib.sha256((code + repr(inputs)).encode()).digest()
    if path.exists() and (stored := path.read_bytes()).startswith(digest):
        found: T = pickle.loads(stored.removeprefix(digest))
        return found
    found = compute()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_bytes(digest + pickle.dumps(found))
    partial.replace(path)
    return found
