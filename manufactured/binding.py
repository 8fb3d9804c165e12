"""Make the problem that plain data describes on a mesh."""

from ..solver import InputError, Mesh
from ..solver.arrays import Array
from ..solver.data.fields import cell_values
from ..solver.problem import keep_integrals
from ..solver.recall import Recall, anew, under
from ..solver.system import AnyProblem, check_dimension
from .binder import Binder, ExactFields
from .data import Data
from .equations import diffusion, eigenvalue, general, nonlinear, stokes

# An equation that is not listed gets all that follows from its formulas.
BINDINGS = {module.EQUATION: module.bind for module in (diffusion, eigenvalue, stokes)}


def bind(
    data: Data, mesh: Mesh, kappa: Array, thorough: bool = False, recall: Recall = anew
) -> tuple[AnyProblem, ExactFields | None]:
    """The problem, and its solution if that is known."""
    count, shape = len(mesh.cells), (mesh.dimension, mesh.dimension + 1)
    if data.frame is not None and data.frame.shape not in (shape, (count, *shape)):
        raise InputError(f"frame must have the shape {shape} or {(count, *shape)}")
    if mesh.dimension == 3 and "z" in data.parameters:
        raise InputError("'z' cannot name a parameter: it has a meaning already")
    check_dimension(data.pde, mesh.dimension)
    if "kappa" not in data.pde.entries and (kappa != 1).any():
        instead = " and ".join([*data.pde.coefficients, *data.pde.laws])
        raise InputError(
            f"for {data.equation}, kappa must be 1" + (instead and f"; give {instead}")
        )
    for name, value in data.parameters.items():
        if value.ndim:
            cell_values(mesh, value, name)
    binder = Binder(data, mesh, kappa, thorough, under(recall, "formulas"))
    from_formulas = general.bind if data.pde.linear else nonlinear.bind
    problem, fields = BINDINGS.get(data.equation, from_formulas)(binder)
    keep_integrals(problem.components, recall)
    return problem, fields
