"""The indicators beside the true error, on one scale."""

from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...reports.figures import COLUMN, draw_cells, literal
from .results import Explanation


def drawn(found: Explanation) -> Figure | None:
    """The cells that the text lists have their numbers."""
    given = [(each.name, each.indicators) for each in (found.own, found.other) if each]
    panels = [(f"indicators of {name}", values) for name, values in given if values is not None]
    if found.cell_errors is not None:
        panels.insert(1, ("error", found.cell_errors))
    if not panels:
        return None
    figure = Figure(
        figsize=(COLUMN * (0.15 + 0.8 * len(panels)), 0.85 * COLUMN), layout="compressed"
    )
    scale = Normalize(0, max(float(values.max()) for _, values in panels) or 1)
    numbered = [each.number for each in found.cells.cells] if found.cells else []
    row = list(figure.subplots(1, len(panels), squeeze=False, sharey=True)[0])
    for axes, (title, values) in zip(row, panels, strict=True):
        cells = draw_cells(axes, found.case.mesh, values, scale, numbered)
        axes.set_title(literal(title))
        axes.label_outer()
        if axes is row[-1]:
            figure.colorbar(cells, ax=row, label="norm on the cell")
    return figure
