"""The keys of a case file that take diffusion beyond its plain form."""

from ...manufactured.data import Inexact
from ...solver import InputError, Mesh
from ...solver.spaces.elements import DISCONTINUOUS, element_name
from ...solver.spelling import nearest
from .entries import Entries, by_region, cellwise, number, numbers


def read_extensions(entries: Entries, mesh: Mesh, element: object) -> Entries:
    """As ``Data`` takes them."""
    entries = entries | _named_goal(entries.get("goal"), mesh)
    regional = {name: entries[name] for name in entries.keys() & {"kappa_tensor", "goal"}}
    for name, given in regional.items():
        if isinstance(given, dict):
            regional[name] = by_region(given, name, mesh)
    read: Entries = {"goal": cellwise(regional, "goal")}
    if "kappa_tensor" in entries:
        read["kappa_tensor"] = numbers(regional["kappa_tensor"], "kappa_tensor")
    if "convection" in entries:
        if not isinstance(entries["convection"], list):
            raise InputError(f"convection must list {mesh.dimension} components")
        read["convection"] = cellwise(entries, "convection")
    if "robin" in entries:
        if not isinstance(entries["robin"], dict):
            raise InputError('"robin" must map boundaries to their coefficients, as in {"top": 2}')
        read["robin"] = {name: number(each, "robin") for name, each in entries["robin"].items()}
    if "penalty" in entries:
        if element_name(element) not in DISCONTINUOUS:
            raise InputError(f'"penalty" is for the elements DG1 to DG3, and not for {element}')
        read["penalty"] = number(entries["penalty"], "penalty")
    if "inexact" in entries:
        read["inexact"] = _inexact(entries["inexact"])
    index = entries.get("eigenvalue")
    is_quoted = isinstance(index, str) and index.strip().isdecimal()
    read["eigenvalue"] = int(str(index)) if is_quoted else index
    return read | {"goal_flux": entries.get("goal_flux")}


def _named_goal(given: object, mesh: Mesh) -> Entries:
    """{"mean": region}. If the mesh has a region of that name, it is the weight there instead."""
    if not isinstance(given, dict) or list(given) != ["mean"] or "mean" in mesh.regions:
        return {}
    name = str(given["mean"]).strip().lower()
    if not len(cells := mesh.regions.get(name, ())):
        hint = nearest(name, mesh.regions) or f"; it has {', '.join(mesh.regions) or 'none'}"
        raise InputError(
            f"the goal is the mean over {name!r}, and the mesh has no such region{hint}"
        )
    return {"goal": {name: 1 / float(mesh.volumes[cells].sum()), "default": 0}}


def _inexact(given: object) -> Inexact:
    if given == "interpolant":
        return Inexact("interpolant")
    if not isinstance(given, dict) or len(given) != 1:
        raise InputError(
            '"inexact" must be "interpolant", {"iterate": steps} or {"perturbed": share}'
        )
    ((kind, amount),) = given.items()
    return Inexact(kind, number(amount, kind))
