"""`tvmagi-petab`: writes a PEtab problem as a config and a table."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tvmagi._importing import from_petab
from tvmagi.errors import InputError, TvmagiWarning

CONFIG, TABLE = "model.toml", "data.csv"


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code: 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="tvmagi-petab", description=f"Write a PEtab problem as {CONFIG} and {TABLE}."
    )
    parser.add_argument("problem", type=Path, help="the problem's YAML file")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="where to write")
    parser.add_argument(
        "--varying",
        action="append",
        default=[],
        metavar="ID",
        help="estimate this parameter as a curve over time; may be repeated",
    )
    parser.add_argument(
        "--settling-time",
        type=float,
        metavar="TIME",
        help="how long the model runs to reach a steady state (default: found by integration)",
    )
    parser.add_argument("--force", action="store_true", help="replace the two files")
    options = parser.parse_args(arguments)
    try:
        _write(options)
    except (InputError, ImportError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"Wrote {CONFIG} and {TABLE}. Next: tvmagi fit {options.out / CONFIG}")
    return 0


def _write(options: argparse.Namespace) -> None:
    for name in (CONFIG, TABLE):
        if (options.out / name).exists() and not options.force:
            raise InputError(f"{options.out / name} exists; choose another --out, or add --force")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TvmagiWarning)
        config, table = from_petab(
            options.problem, varying=options.varying, settling_time=options.settling_time
        )
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    config["data"] = {"file": TABLE, "decimal": "."} | config["data"]
    text = _toml(config)
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / TABLE, index=False)
    (options.out / CONFIG).write_text(text, encoding="utf-8")


def _toml(config: dict[str, Any]) -> str:
    """With each entry on one line, as configs are written by hand."""
    import tomlkit

    def section(entries: dict[str, Any]) -> Any:
        table = tomlkit.table()
        for key, entry in entries.items():
            if isinstance(entry, dict):
                table[key] = tomlkit.inline_table()
                table[key].update(entry)
            else:
                table[key] = entry
        return table

    document = tomlkit.document()
    for name, part in config.items():
        if isinstance(part, list):
            document[name] = tomlkit.aot()
            document[name].extend(map(section, part))
        else:
            document[name] = section(part)
    return tomlkit.dumps(document)


if __name__ == "__main__":
    sys.exit(main())
