"""MFEM's Kelly estimator, with its default coefficients: on triangles, and on hexahedra."""

import mfem.ser as mfem

from hypercircle.estimators import Efficient, Estimate, Estimator, Reliable, estimator, to_mfem
from hypercircle.solver import Solution


@estimator(
    element="P1", claims=[Reliable(up_to="patch-oscillation"), Efficient()], assumes=["unit-kappa"]
)
def kelly(solution: Solution) -> Estimate:
    case, d = to_mfem(solution), solution.mesh.dimension
    integrator, broken = mfem.DiffusionIntegrator(case.kappa), mfem.L2_FECollection(1, d)
    fluxes = mfem.FiniteElementSpace(case.mesh, broken, d)
    theirs = mfem.KellyErrorEstimator(integrator, case.u_h, fluxes)
    indicators = theirs.GetLocalErrors().GetDataArray()
    return Estimate(theirs.GetTotalError(), indicators)


on_hexahedra = Estimator(
    kelly.function,
    name="on_hexahedra",
    element="Q1",
    claims=[Reliable(up_to="patch-oscillation", assumes=["rectangles"]), Efficient()],
    assumes=["unit-kappa"],
    cells=["hexahedron"],
)
