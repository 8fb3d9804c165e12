"""The estimators that other codes ship, through `verify` and `constants`: docs/field-trial.md.

python benchmarks/field_trial.py [NAME...] [--examples 400] [--out .hypercircle/field-trial]

An estimator whose code is absent is skipped. The full results are saved as NAME-COMMAND.json.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The estimator, and then any other file of its glue.
TRIALS = {
    "mfem-kelly": ["benchmarks/field/mfem_kelly.py:kelly"],
    "mfem-kelly-hexahedra": ["benchmarks/field/mfem_kelly.py:on_hexahedra"],
    "mfem-zz": ["examples/with_mfem.py:recovery"],
    "mfem-lszz": ["benchmarks/field/mfem_least_squares.py:least_squares"],
    "dealii-kelly": ["examples/with_dealii.py:kelly", "examples/kelly/kelly.cpp"],
    "ngsolve-recovery": ["benchmarks/field/ngsolve_recovery.py:recovery"],
    "ufl-residual": ["examples/with_dolfinx.py:residual"],
    "freefem-residual": ["benchmarks/field/freefem_residual.py:residual"],
}
BAD_INPUT = 2


def lines_of_glue(name: str) -> int:
    """All lines below a file's opening description, short of blank ones and comments."""
    count = 0
    for address in TRIALS[name]:
        text = (ROOT / address.partition(":")[0]).read_text("utf-8")
        code = text.split('"""', 2)[2] if text.startswith('"""') else text
        lines = filter(None, map(str.strip, code.splitlines()))
        count += sum(not line.startswith(("# ", "//")) for line in lines)
    return count


def run(name: str, command: str, folder: Path, *options: str) -> dict | None:
    words = [sys.executable, "-m", "hypercircle.verification", command, f"{ROOT}/{TRIALS[name][0]}"]
    words += ["--json", "--out", str(folder / name), *options]
    finished = subprocess.run(words, capture_output=True, text=True, check=False)
    if finished.returncode == BAD_INPUT:
        print(f"  skipped: {finished.stderr.strip()}")
        return None
    if not finished.stdout:
        sys.exit(finished.stderr)
    (folder / f"{name}-{command}.json").write_text(finished.stdout, "utf-8")
    print(f"  {command} exits with {finished.returncode}")
    return json.loads(finished.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TRIALS), help=", ".join(TRIALS))
    parser.add_argument("--examples", default="400")
    parser.add_argument("--out", type=Path, default=Path(".hypercircle/field-trial"))
    options = parser.parse_args()
    for name in set(options.names) - TRIALS.keys():
        parser.error(f"there is no trial {name}")
    options.out.mkdir(parents=True, exist_ok=True)
    budget = ["--examples", options.examples]
    for name in options.names:
        print(f"{name}: {lines_of_glue(name)} lines of glue", flush=True)
        if not (verified := run(name, "verify", options.out, *budget, "-n", "1")):
            continue
        for each in verified["results"]:
            print(f"    {each['claim']}: {each['verdict']}", each["reason"] or "", *each["hints"])
        held = [each["claim"] for each in verified["checks"] if each["verdict"] == "holds"]
        print(f"    checks that hold: {', '.join(held)}", flush=True)
        if measured := run(name, "constants", options.out, *budget):
            print(f"    error/estimate: {measured['reliability']}")
            print(f"    estimate/error: {measured['efficiency']}")
            for label, found in measured["properties"].items():
                print(f"    {label}: {found['answer']}", found["reason"] or "", flush=True)


if __name__ == "__main__":
    main()
