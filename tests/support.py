"""Meshes, cases and commands that several test files use."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from forked import forked_command
from hypercircle.estimators import get, names
from hypercircle.manufactured import Data
from hypercircle.solver import Mesh, refine
from hypercircle.solver.mesh.grids import CUBE, glued
from hypercircle.solver.quadrature.modes import mode_degree
from hypercircle.solver.spaces.space import Space
from hypercircle.verification import Case, cases
from hypercircle.verification.judging.trial import Trial

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-P", "-m", "hypercircle.verification"]
SQUARE = {"points": [[0, 0], [1, 0], [1, 1], [0, 1]], "cells": [[0, 1, 2], [0, 2, 3]]}
BUBBLE = "x*(1-x)*y*(1-y)"
CUBE_BUBBLE = f"{BUBBLE}*z*(1-z)"


def grid(xs, ys, without=()):
    """Rectangles cut along rising diagonals, less the blocks (column, row) in ``without``."""
    points = np.array([[x, y] for x in xs for y in ys], dtype=float)
    cells = []
    for i in range(len(xs) - 1):
        for j in range(len(ys) - 1):
            if (i, j) not in without:
                a, b = i * len(ys) + j, (i + 1) * len(ys) + j
                cells += [[a, b, b + 1], [a, b + 1, a + 1]]
    used, numbers = np.unique(cells, return_inverse=True)
    return Mesh(points[used], numbers.reshape(-1, 3))


def quadrilaterals(xs, ys, warp=lambda x, y: (x, y), **boundaries):
    """A tensor grid, moved by ``warp``. Each named boundary is a test on the grid's own x and y."""
    x, y = (each.ravel() for each in np.meshgrid(xs, ys, indexing="ij"))
    first = np.arange(len(x)).reshape(len(xs), -1)[:-1, :-1].reshape(-1, 1)
    cells = first + np.array([0, len(ys), len(ys) + 1, 1])
    mesh = Mesh(np.column_stack([x, y]), cells)
    rim = mesh.edges[mesh.boundary_edges]
    named = {name: rim[on(x[rim], y[rim]).all(axis=1)] for name, on in boundaries.items()}
    return Mesh(np.column_stack(warp(x, y)), cells, boundaries=named)


def built_ins(*elements, equation="diffusion"):
    every = [each for each in map(get, names()) if each.error == "energy"]
    return [each.name for each in every if each.element in elements and each.equation == equation]


def square(n=1):
    return grid(np.linspace(0, 1, n + 1), np.linspace(0, 1, n + 1))


def lshape():
    """(-1, 1)² less the fourth quadrant, each square cut into four."""
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1]]
    points += [[0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]]
    squares = [[0, 1, 2, 3], [0, 3, 4, 5], [0, 5, 6, 7]]
    return Mesh(points, [[q[i], q[i - 3], 8 + k] for k, q in enumerate(squares) for i in range(4)])


def star(closed=True):
    """(-1, 1)² in eight triangles round the origin. If not ``closed``, slit along the +x axis."""
    rim = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]]
    rim += [] if closed else [[1, 0]]
    return Mesh([[0, 0], *rim], [[0, 1 + i, 1 + (i + 1) % len(rim)] for i in range(8)])


def cube(n=1, without=()):
    """n³ cubes of six tetrahedra in the unit cube, less the blocks (i, j, k) in ``without``."""
    blocks = np.array([each for each in np.ndindex(n, n, n) if each not in without])
    return glued((blocks[:, None, None] + CUBE).reshape(-1, 4, 3) / n)


def crooked_cube(n=2):
    """Bent, and numbered at random. Its boundary "wall" was the face x = 0."""
    mesh, random = cube(n), np.random.default_rng(0)
    numbers, (x, y, z) = random.permutation(len(mesh.points)), mesh.points.T
    points = np.column_stack([x + y * z / 5, y + x * x / 7, z * (1 + x / 3)])
    faces = mesh.facets[mesh.boundary_facets]
    wall = numbers[faces[(x[faces] == 0).all(axis=1)]]
    cells = random.permuted(numbers[random.permutation(mesh.cells)], axis=1)
    return Mesh(points[np.argsort(numbers)], cells, boundaries={"wall": wall})


def refined(mesh, times):
    for _ in range(times):
        mesh = refine(mesh).mesh
    return mesh


def divergence(mesh, field):
    """In modes, of a field in modes (cells, modes, d)."""
    space = Space(mesh, f"P{mode_degree(field.shape[1], mesh.shape)}")
    local = np.linalg.solve(space.element.value_modes, field)
    return sum(space.local_gradient(local[..., i])[..., i] for i in range(mesh.dimension))


def make_case(element, mesh, kappa=1.0, **data):
    return Case(element, mesh, kappa, Data(**data))


def make_trial(element, mesh, kappa=1.0, **data):
    return Trial(make_case(element, mesh, kappa, **data), thorough=True)


def make_flow(mesh, **data):
    return make_trial("CR", mesh, equation="stokes", **data)


def meshes(*assumes):
    return cases("P1", assumes).map(lambda case: case.mesh)


def manufactured(element, *assumes):
    return cases(element, assumes).filter(lambda case: case.data.u is not None)


@st.composite
def triangles(draw):
    """Single cells of any size and of many shapes, obtuse and thin ones among them."""
    apex = [draw(st.floats(-3, 4)), 10 ** draw(st.floats(-2, 1.5))]
    angle, size = draw(st.floats(0, 7)), 10.0 ** draw(st.integers(-3, 3))
    turn = size * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return Mesh(np.array([[0, 0], [1, 0], apex]) @ turn, [[0, 1, 2]])


def write_json(content, name="case.json"):
    Path(name).write_text(json.dumps(content))
    return name


def command(*arguments, **options):
    """Run ``hypercircle``. With any of the ``options`` of ``subprocess.run``, in a new process."""
    if not options and sys.platform == "linux":
        return forked_command(list(map(str, arguments)))
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False, **options)
