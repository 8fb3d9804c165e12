"""What each estimator costs, in Crouzeix-Raviart solves on the same mesh, and how that scales.

The unit is a diffusion solve for Stokes too. Quadrilaterals are as many as the triangles, and
their own solve has a row, as has that of each higher degree.

python benchmarks/estimator_cost.py [ESTIMATOR...]
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import Delaunay
from threadpoolctl import threadpool_limits

from hypercircle.estimators import get, names
from hypercircle.manufactured import Data
from hypercircle.solver import Mesh, Solution
from hypercircle.solver.mesh.grids import rectangles
from hypercircle.solver.mesh.refinement import into_tensor_cells
from hypercircle.verification import Case

SMALL, LARGE = 10_000, 100_000
DATA = {
    "diffusion": Data(u="x^3*y - 2*x*y^2 + y^4"),
    "goal": Data(u="x*(1 - x)*y*(1 - y)", dirichlet=0.0, goal=1.0),
    "stokes": Data(equation="stokes", stream="x^3*y^2 - 2*x*y^2 + y^4", p="x*y"),
    "elasticity": Data(equation="elasticity", u=("x^3*y", "x*y^2"), coefficients={"lame": [1, 1]}),
    "laplace-eigenvalue": Data(eigenvalue=1),
    "quasilinear": Data(equation="quasilinear", u="x^3*y", laws={"diffusivity": "2 + 1/(1 + t)"}),
    "p-laplace": Data(equation="p-laplace", f=1.0, coefficients={"exponent": 4}),
}


def unstructured_square(cells: int) -> Mesh:
    side = np.linspace(0, 1, round(np.sqrt(cells / 2)) + 1)
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    inside = (points > 0) & (points < 1)
    points += inside * np.random.default_rng(0).uniform(-0.3, 0.3, points.shape) * side[1]
    return Mesh(points, Delaunay(points).simplices)


def quadrilaterals() -> list[Mesh]:
    """Each triangle is cut into three, so none is near a parallelogram."""
    return [into_tensor_cells(unstructured_square(n // 3)).mesh for n in (SMALL, LARGE)]


def squares() -> list[Mesh]:
    sides = (np.linspace(0, 1, round(np.sqrt(cells)) + 1) for cells in (SMALL, LARGE))
    return [rectangles(side, side) for side in sides]


def solved(mesh: Mesh, element: str, kind: str = "diffusion") -> Solution:
    """From bare arrays, so that nothing is cached that the solve itself does not need."""
    fresh = Mesh(mesh.points, mesh.cells, validate=False)
    return Case(element, fresh, np.ones(1)[0], DATA[kind]).solve()


def solve_times(meshes: list[Mesh], element: str = "CR") -> list[float]:
    return [best_time(lambda: None, lambda _, m=mesh: solved(m, element)) for mesh in meshes]


def best_time(prepare: Callable[[], Solution | None], work: Callable) -> float:
    """Of up to five runs, but of no more than begin within three seconds."""
    times, end = [], time.perf_counter() + 3
    while len(times) < 5 and time.perf_counter() < end:
        argument = prepare()
        start = time.perf_counter()
        work(argument)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Of NumPy's arrays. The sparse factors are held by compiled code, and are not counted."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def _preparations(name: str, meshes: list[Mesh]) -> list[Callable[[], Solution]]:
    estimator = get(name)
    if estimator.element.startswith(("Q", "RQ1")):
        meshes = squares() if "parallelograms" in estimator.assumes else quadrilaterals()
    kind = "goal" if estimator.is_for_goal else estimator.equation
    return [partial(solved, mesh, estimator.element, kind) for mesh in meshes]


def times(name: str, meshes: list[Mesh]) -> list[float]:
    return [best_time(each, get(name)) for each in _preparations(name, meshes)]


def measure(name: str, meshes: list[Mesh]) -> tuple[float, ...]:
    solution = _preparations(name, meshes)[-1]()
    return *times(name, meshes), peak_megabytes(lambda: get(name)(solution))


def main() -> None:
    meshes = [unstructured_square(cells) for cells in (SMALL, LARGE)]
    small, unit = solve_times(meshes)
    memory = peak_megabytes(lambda: solved(meshes[1], "CR"))
    counts = " and ".join(str(len(mesh.cells)) for mesh in meshes)
    print(f"{counts} triangles. One solve takes {unit:.2f} s and {memory:.0f} MB on the larger.")
    print(f"{'':18}{'solves':>8}{'time for 10 x cells':>22}{'memory / solve':>17}")
    print(f"{'(the solve)':18}{1:8.2f}{unit / small:22.1f}{1:17.2f}")
    small, large = solve_times(quadrilaterals(), "RQ1")
    print(f"{'(an RQ1 solve)':18}{large / unit:8.2f}{large / small:22.1f}")
    for element in "P2", "P3", "P4":
        if any(get(name).element == element for name in sys.argv[1:] or names()):
            small, large = solve_times(meshes, element)
            print(f"{f'(a {element} solve)':18}{large / unit:8.2f}{large / small:22.1f}")
    for name in sys.argv[1:] or names():
        small, large, peak = measure(name, meshes)
        print(f"{name:18}{large / unit:8.2f}{large / small:22.1f}{peak / memory:17.2f}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
