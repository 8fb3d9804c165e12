"""The time of one estimator's default ``verify``, beside the script that a user would write.

The script differentiates and lambdifies each case with SymPy, and solves it with scikit-fem on one
fixed mesh of 128 triangles.

python benchmarks/verify_time.py [ESTIMATOR...]
"""

import subprocess
import sys
import tempfile
import time

import numpy as np
import skfem
import sympy
from skfem.models import laplace

from hypercircle.verification import defaults

PEER_CASES = 40


def peer_case(random: np.random.Generator, mesh: skfem.MeshTri) -> float:
    x, y = sympy.symbols("x y")
    terms = [random.normal() * x**i * y**j for i in range(4) for j in range(4 - i)]
    u = x * (1 - x) * y * (1 - y) * sum(terms)
    f = sympy.lambdify([x, y], -u.diff(x, 2) - u.diff(y, 2))
    gradient = sympy.lambdify([x, y], [u.diff(x), u.diff(y)])
    basis = skfem.Basis(mesh, skfem.ElementTriCR(), intorder=12)
    load = skfem.LinearForm(lambda v, w: f(*w.x) * v).assemble(basis)
    values = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
    squared = skfem.Functional(lambda w: ((np.array(gradient(*w.x)) - w.u.grad) ** 2).sum(axis=0))
    return np.sqrt(squared.assemble(basis, u=basis.interpolate(values)))


def main() -> None:
    random, mesh = np.random.default_rng(0), skfem.MeshTri().refined(3)
    start = time.perf_counter()
    for _ in range(PEER_CASES):
        peer_case(random, mesh)
    peer = (time.perf_counter() - start) / PEER_CASES * defaults.EXAMPLES
    print(f"{'':16}{'seconds':>8}{'/ script':>10}")
    print(f"{'(the script)':16}{peer:8.1f}{1:10.2f}")
    for name in sys.argv[1:] or ["cr.a", "cr.b", "p1.eq", "p1.eq-p4"]:
        with tempfile.TemporaryDirectory() as folder:
            words = [sys.executable, "-m", "hypercircle.verification", "verify", name]
            start = time.perf_counter()
            subprocess.run(words, cwd=folder, check=True, capture_output=True)
            seconds = time.perf_counter() - start
        print(f"{name:16}{seconds:8.1f}{seconds / peer:10.2f}", flush=True)


if __name__ == "__main__":
    main()
