"""Figures and tables for a paper."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.patches import Polygon

from hypercircle.estimators import get, names
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.measuring.studies.loop import Plan, run_study
from hypercircle.verification.measuring.studies.plots import convergence
from hypercircle.verification.measuring.studies.subjects import load_subject
from hypercircle.verification.measuring.surveys import tables
from hypercircle.verification.measuring.surveys.findings import Constants, Property, Series
from hypercircle.verification.measuring.surveys.plots import drawn
from hypercircle.verification.reports.figures import line_style
from support import command

ODD_NAME = r"[η_h] 100% & $\x, é#"
MINE = f"""
from hypercircle.estimators import Estimator, get
mine = Estimator(get("cr.a"), element="CR", name={ODD_NAME!r})
"""
PAPER = r"""
\documentclass{article}\usepackage{booktabs,pgfplots}
\begin{document}
\input{out/study.tex}\input{constants.tex}\noindent\includegraphics{out/convergence.pdf}\par
\begin{tikzpicture}\begin{loglogaxis}
\addplot table[col sep=comma, x=unknowns, y=cr.a] {out/study_pgfplots.csv};
\addplot table[col sep=comma, x=mine-1-x, y=mine-1-y] {constants.csv};
\end{loglogaxis}\end{tikzpicture}
\end{document}
"""


def study(*options):
    Path("mine.py").write_text(MINE, "utf-8")
    estimators = ["-e", "cr.a", "-e", "mine.py:mine", "-e", "cr.b", "-e", "cr.r"]
    return command("study", "lshape", *estimators, "--max-unknowns", 150, "--out", "out", *options)


def growing(name="mine"):
    series = Series("error/estimate", "", "1/h", [1, 4, 16], [1, 2, 4], [], [], "", True, False)
    found = Property("reliable", Verdict.VIOLATED, "no: (lambda/mu)^0.5", series=[series])
    return Constants(name, "P1", 2, {}, {"reliable": found})


@pytest.mark.slow
def test_each_format_fits_a_column_and_says_where_it_came_from():
    assert study("--format", "pdf", "--format", "SVG,png").returncode == 0
    for path in Path("out").iterdir():
        if path.name not in ("study.json", "study.csv"):
            assert re.search(rb"hypercircle 0\.\S+; .*hypercircle study lshape", path.read_bytes())
    assert len(list(Path("out").glob("*.pdf"))) == 3
    width = re.search(r'<svg[^>]* width="([\d.]+)pt"', Path("out/convergence.svg").read_text())[1]
    assert float(width) / 72 * 25.4 < 85
    _, *lines = Path("out/study_pgfplots.csv").read_text().splitlines()
    usual = csv.DictReader(Path("out/study.csv").read_text("utf-8").splitlines())
    for own, other in zip(csv.DictReader(lines), usual, strict=True):
        assert float(own["cr.r"]) == pytest.approx(float(other["cr.r"]))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_tables_compile_whatever_the_names():
    study("--format", "pdf")
    measured = [growing(), growing(ODD_NAME), growing("mine")]
    Path("constants.tex").write_text(tables.latex_table(measured, "origin"))
    Path("constants.csv").write_text(tables.pgfplots_table(measured, "origin"))
    Path("paper.tex").write_text(PAPER)
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    run = subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
    assert (run.returncode, "Overfull" in run.stdout) == (0, False), run.stdout[-2000:]
    assert r"\toprule" in Path("out/study.tex").read_text()


def slope_of_the_triangle(axes):
    (triangle,) = (each for each in axes.patches if isinstance(each, Polygon))
    start, _, end, _ = np.log(triangle.get_xy())
    return (end - start)[1] / (end - start)[0]


def test_a_triangle_has_the_optimal_rate_or_the_measured_growth():
    subject = load_subject("lshape", ["P2"])
    (axes,) = convergence(run_study(subject, [get("p2.residual")], Plan(max_unknowns=60))).axes
    assert slope_of_the_triangle(axes) == pytest.approx(-1)
    assert axes.get_xlabel()
    assert axes.get_ylabel()
    assert slope_of_the_triangle(drawn([growing()]).axes[0]) == pytest.approx(0.5)


def test_no_two_estimators_of_an_element_differ_in_colour_alone():
    most = sum(get(name).element == "CR" for name in names())
    styles = {(each["marker"], each["linestyle"]) for each in map(line_style, range(most))}
    assert len(styles) == most


def test_an_unknown_format_is_refused_before_the_work():
    for words in ("study", "lshape"), ("constants", "p1.residual"):
        run = command(*words, "--format", "jpg")
        assert (run.returncode, run.stderr.count("\n"), "jpg" in run.stderr) == (2, 1, True)
