"""The whole public benchmark, beside an earlier release, as Markdown tables. Linux or macOS.

    python benchmarks/public.py [STUDY or GROUP ...] [--methods auto central] [--release COMMIT] [--time-limit S]

The groups are `tuned` and `held-out`, which are ten national grids each, `ferc`, `activsg`, `rts-gmlc` and `built-in`;
by default all run. Each solve is a process of its own with default options, and both versions read the same NetCDF
study. A second solve, which ends at its first schedule, gives the time to that. Run nothing else on its cores.

Each measurement is kept in DIR by source code and number of cores, so the same command goes on where it stopped.
"""

import argparse
import compileall
import hashlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from measuring import Measurement, solve
from studies import study_named

import dncuc
from dncuc.options import Options

ROOT = Path(__file__).parents[1]
PACKAGES = ("dncuc", "converters", "cases")
TUNED = "1354pegase 1951rte 2383wp 2737sop 2746wp 2868rte 3120sp 3375wp 6468rte 9241pegase"
HELD_OUT = "1888rte 2736sp 2746wop 2848rte 2869pegase 3012wp 6470rte 6495rte 6515rte 13659pegase"
GROUPS = {
    "tuned": [f"case{grid}_2017-02-01" for grid in TUNED.split()],
    "held-out": [f"case{grid}_2017-02-01" for grid in HELD_OUT.split()],
    "ferc": [f"ferc_2015-{day}" for day in ("01-01_lw", "01-01_hw", "07-01_hw")],
    "activsg": ["ACTIVSg2000-secure"],
    "rts-gmlc": [f"rts-gmlc-2020-{month:02}-{day:02}" for month in range(1, 13) for day in (6, 22)],
    "built-in": sorted(path.stem for path in (ROOT / "cases").glob("*.toml")),
}
ANY_GAP = "0.5"


@dataclass(frozen=True)
class Version:
    """`folder` holds its package, as an installation would."""

    name: str
    folder: Path


@dataclass(frozen=True)
class Run:
    """A solve to the end, and one to the first schedule."""

    whole: Measurement
    first: Measurement | None

    @property
    def first_seconds(self) -> float | None:
        return self.first.wall if self.first is not None and self.first.facts["verified"] else None

    @property
    def cut_short(self) -> bool:
        return bool(self.whole.facts["status"] == "time_limit")


def source_files(commit: str | None) -> dict[str, bytes]:
    """Of a commit, or of the working tree."""
    if commit is None:
        paths = (path for package in PACKAGES for path in sorted((ROOT / package).rglob("*")))
        kept = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
        return {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in kept}
    packed = subprocess.run(["git", "-C", ROOT, "archive", commit, *PACKAGES], check=True, stdout=subprocess.PIPE)
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        return {member.name: file.read() for member in archive if (file := archive.extractfile(member))}


def lay_out(commit: str | None, keep: Path) -> Version:
    """A copy, so that an edit during the run changes nothing. `converters` and `cases` install within `dncuc`."""
    files = source_files(commit)
    folder = keep / hashlib.sha256(repr(files).encode()).hexdigest()[:12]
    for name, content in files.items():
        path = folder / "dncuc" / name.removeprefix("dncuc/")
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    compileall.compile_dir(folder, quiet=1)
    return Version(commit or "this", folder)


def convert(name: str, file: Path, release: Version) -> None:
    """The release converts RTS-GMLC itself, since a study of it now holds more than the release can read."""
    if not name.startswith("rts-gmlc"):
        dncuc.save(study_named(name, 0), file)
        return
    script = "import sys, dncuc, studies; dncuc.save(studies.study_named(sys.argv[1], 0), sys.argv[2])"
    environment = os.environ | {"PYTHONPATH": str(ROOT / "benchmarks")}
    subprocess.run([sys.executable, "-c", script, name, file], cwd=release.folder, env=environment, check=True)


def kept_solve(version: Version, name: str, study: Callable[[], Path], *options: str) -> Measurement:
    """Measure it, unless that has been done."""
    record = version.folder / f"{Path(name).name} {' '.join(options)} on {Options().used_workers}.json"
    if not record.exists():
        unfinished = record.with_suffix(".part")
        unfinished.write_text(json.dumps(asdict(solve(study(), *options, package=version.folder))))
        unfinished.replace(record)
    return Measurement(**json.loads(record.read_text()))


def run_study(name: str, versions: list[Version], given: argparse.Namespace) -> dict[tuple[str, str], Run]:
    """By version and method. It prints a row for each."""
    runs = {}
    with tempfile.TemporaryDirectory() as folder:

        def study() -> Path:
            if not (file := Path(folder, "study.nc")).exists():
                convert(name, file, versions[-1])
            return file

        for method in given.methods:
            for version in versions:
                options = "--method", method, "--time-limit", given.time_limit
                whole, first = kept_solve(version, name, study, *options), None
                if given.first and whole.facts["verified"]:
                    first = kept_solve(version, name, study, *options, "--gap", ANY_GAP)
                runs[version.name, method] = Run(whole, first)
                print(row(name, method, version, runs[version.name, method]), flush=True)
    return runs


def row(name: str, method: str, version: Version, run: Run) -> str:
    """A cost or a first time is shown only for a verified schedule."""
    whole, facts = run.whole, run.whole.facts
    cells = [
        name,
        method,
        version.name,
        facts["status"],
        f"{facts['total_cost']:,.0f}" if facts["verified"] else "none",
    ]
    cells += ["" if facts["gap"] is None else f"{facts['gap']:.3%}"]
    cells += [f"{run.first_seconds:.1f}" if run.first_seconds else "", f"{whole.wall:.1f}"]
    return f"| {' | '.join(cells)} | {whole.cpu:.0f} | {whole.megabytes:.0f} |"


def comparison(title: str, pairs: list[tuple[Run, Run]]) -> str:
    """The first of each pair against the second. Studies on which either has no schedule are counted apart."""
    both = [(new, old) for new, old in pairs if all(run.whole.facts["verified"] for run in (new, old))]
    cells = [title, f"{len(both)} of {len(pairs)}", str(sum(new.cut_short or old.cut_short for new, old in both))]
    if both:
        firsts = [new.first_seconds / old.first_seconds for new, old in both if new.first_seconds and old.first_seconds]
        cells += [f"{statistics.geometric_mean(firsts):.2f}" if firsts else ""]
        cells += [f"{statistics.geometric_mean(new.whole.wall / old.whole.wall for new, old in both):.2f}"]
        dearer = [new.whole.facts["total_cost"] / old.whole.facts["total_cost"] - 1 for new, old in both]
        cells += [f"{statistics.median(dearer):+.3%}", f"{max(dearer):+.3%}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    """Print a row for each solve, and then each group's geometric means."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", default=list(GROUPS))
    parser.add_argument("--methods", nargs="+", choices=["auto", "central"], default=["auto", "central"])
    parser.add_argument("--release", default="e2598b8", metavar="COMMIT")
    parser.add_argument("--time-limit", default="600", help="seconds for each solve")
    parser.add_argument("--no-first", dest="first", action="store_false", help="leave out the second solves")
    parser.add_argument("--keep", type=Path, default=ROOT / "outputs" / "public-benchmark", metavar="DIR")
    given = parser.parse_args()
    groups = {name: GROUPS[name] for name in given.studies if name in GROUPS}
    if named := [name for name in given.studies if name not in GROUPS]:
        groups["named"] = named
    this, release = versions = [lay_out(commit, given.keep.resolve()) for commit in (None, given.release)]

    print("| study | method | version | status | cost | proven gap | first s | wall s | CPU s | MB |")
    print("|---|---|---|---" + "|--:" * 6 + "|")
    runs = {group: [run_study(name, versions, given) for name in names] for group, names in groups.items()}
    sides = {f"{method} / {release.name}'s": ((this.name, method), (release.name, method)) for method in given.methods}
    if len(sides) == 2:
        sides["auto / central"] = (this.name, "auto"), (this.name, "central")
    print("\n| ratio | studies | at the time limit | first time | whole time | median cost | worst cost |")
    print("|---" + "|--:" * 6 + "|")
    for group, studies in runs.items():
        for title, (new, old) in sides.items():
            print(comparison(f"{group}: {title}", [(study[new], study[old]) for study in studies]))


if __name__ == "__main__":
    main()
