#!/usr/bin/env python3
"""Fits simulated textbook problems from guesses up to three times off, and scores the fits.

The data come from SciPy, not from the product. Each case stays in FOLDER/PROBLEM/SEED as model.toml
and data.csv, beside its last fit. The second half was written after the method had been settled.
Needs NumPy and SciPy.
"""

import argparse
import os
import sys
from fnmatch import fnmatch
from pathlib import Path

# The matrices are tiny, so more threads only spin. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from suite import exact, fit, judge, problem, report
from suite.cache import cached
from suite.case import Case
from suite.reference import Reference

ROOT = Path(__file__).resolve().parent.parent
HALVES = ("first", "second")
# One problem of each field and of each kind, for --quick.
QUICK = [
    "sir-distancing",
    "seir-weekly",
    "oral-dose",
    "bolus-two-compartments",
    "kinase-cascade",
    "robertson",
    "catalyst-decay",
    "logistic-census",
    "predator-saturation",
    "pendulum",
    "harvested-ponds",
    "fishery",
]
# The default's draws can leave an interval's end 0.15 sd off by chance, which is half of what the
# comparison allows. They differ between processors, so a gate needs more.
QUICK_DRAWS = 4000


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=judge.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("problems", nargs="*", default=["*"], help="names, or patterns such as 'sir*'")
    add("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    add("--folder", type=Path, default=ROOT / "target/suite", help="for the cases and the cache")
    add("--half", choices=HALVES, help="the default is both, each with its own totals")
    add("--seeds", type=int, default=4, help="how many data sets of each problem")
    add("--first-seed", type=int, default=0)
    add(
        "--sample",
        action=argparse.BooleanOptionalAction,
        help="judge the draws, or by default Laplace's intervals",
    )
    add("--exact", action="store_true", help="compare with a sampler on the integrated equations")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="passed on to each fit")
    add("--cpu-limit", type=int, default=120, help="the seconds after which a fit has failed")
    add("--describe", action="store_true", help="fit nothing: print how well each can be known")
    add("--quick", action="store_true", help="a few, sampled and compared; exit 1 on any miss")
    options = parser.parse_args()
    if options.quick:
        options.problems, options.seeds, options.sample, options.exact = QUICK, 1, True, True
        options.set.insert(0, f"sampler.draws={QUICK_DRAWS}")
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    if not (options.describe or options.binary.is_file()):
        parser.error(f"there is no {options.binary}: run `cargo build --release`, or give --binary")
    names = [path.stem for path in problem.FOLDER.glob(f"{options.half or '*'}/*.toml")]
    for pattern in options.problems:
        if not any(fnmatch(name, pattern) for name in names):
            parser.error(f"no problem matches `{pattern}`: they are in {problem.FOLDER}")
    return options


def references(chosen: problem.Problem, folder: Path) -> tuple[Reference, Reference | None]:
    """Of the truth, and of its twin if it has one."""
    twin = chosen.twin()
    return cached(
        folder / chosen.name / "reference.pickle",
        chosen,
        lambda: (Reference.of(chosen), Reference.of(twin) if twin else None),
    )


def run(chosen: problem.Problem, options: argparse.Namespace) -> list[report.Result]:
    truth, twin = references(chosen, options.folder)
    parameters = chosen.config["parameters"].values()
    comparable = not any(p.get("varying") or p.get("groups") == "pooled" for p in parameters)
    flags = [f"--set={setting}" for setting in options.set]
    flags += [] if options.sample else ["--no-sample"]
    results = []
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        case, folder = Case.simulate(truth, seed), options.folder / chosen.name / str(seed)
        case.write(folder)
        out = folder / ("sampled" if options.sample else "map")
        found = fit.run(options.binary.resolve(), folder, out, flags, options.cpu_limit)
        verdict = None if found.failure else judge.judge(case, found, truth, twin)
        comparison = None
        if verdict and options.exact and comparable:
            comparison = exact.compare(case, found, verdict.reference, folder)
        results.append(report.Result(chosen.name, folder, found, verdict, comparison))
    return results


def describe(truth: Reference) -> str:
    """The standard deviations that the data allow, on the fitted scales."""
    pairs = zip(truth.problem.unknowns, truth.sds, strict=True)
    sds = [f"{u.name} {sd:.2g}" for u, sd in pairs if not u.name.startswith(("bump", "sigma["))]
    left_open = "".join(f"; {name} is left open" for name in truth.left_open())
    return f"{truth.problem.name:25} {', '.join(sds)}{left_open}"


def main() -> None:
    options, missed = arguments(), False
    for half in [options.half] if options.half else HALVES:
        chosen = [
            p for p in problem.load(half) if any(fnmatch(p.name, x) for x in options.problems)
        ]
        if options.describe:
            print(*(describe(references(each, options.folder)[0]) for each in chosen), sep="\n")
        elif chosen:
            print(f"The {half} half\n{report.HEADER}")
            results = []
            for each in chosen:
                results += (latest := run(each, options))
                print(report.line(latest), flush=True)
            print("", *report.totals(results), "", sep="\n")
            missed |= any(any(result.notes()) for result in results)
    sys.exit(int(options.quick and missed))


if __name__ == "__main__":
    main()
