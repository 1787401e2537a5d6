"""A user's model as a checked config."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

from tvmagi._native import Config
from tvmagi.errors import InputError

Model: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

# JSON has no infinity, and these say the same as leaving the key out.
_NO_BOUNDS = (("lower", -math.inf), ("upper", math.inf))


def read_model(model: Model, overrides: Mapping[str, object]) -> Config:
    """An override whose value is `None` changes nothing."""
    if isinstance(model, Mapping):
        # Indented, so that an error quotes only the entry at fault.
        config = Config.parse(json.dumps(_plain(model, "model"), indent=2, ensure_ascii=False))
    elif isinstance(model, str) and "\n" in model:
        config = Config.parse(model)
    elif isinstance(model, str | os.PathLike):
        config = Config.load(os.path.expanduser(model))
    else:
        raise InputError(f"the model must be a path or a dict, not a {type(model).__name__}")
    for key, value in overrides.items():
        if value is not None:
            config = config.set(key, json.dumps(_plain(value, key)))
    return config


def _plain(value: Any, place: str) -> Any:
    """In JSON's types. `place` is for the error, if there can be none."""
    if isinstance(value, Mapping):
        return {
            str(key): _plain(entry, f"{place}[{key!r}]")
            for key, entry in value.items()
            if not (isinstance(entry, float) and (key, entry) in _NO_BOUNDS)
        }
    if isinstance(value, list | tuple | range):
        return [_plain(entry, f"{place}[{i}]") for i, entry in enumerate(value)]
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__") or hasattr(value, "to_list"):
        return _plain(_from_array(value), place)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{place} is {value}; give a finite number, or leave it out")
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"{place} is a {type(value).__name__}; give a number, or a formula as text")


def _from_array(value: Any) -> Any:
    """A NumPy number or array, or a series, in Python's own types."""
    if hasattr(value, "to_list"):
        return value.to_list()
    import numpy as np

    array = np.asarray(value)
    # `tolist` would turn dates in nanoseconds into bare numbers.
    return (array.astype(str) if array.dtype.kind in "Mm" else array).tolist()
