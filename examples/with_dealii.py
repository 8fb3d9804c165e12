"""deal.II's Kelly estimator, in C++: hypercircle verify with_dealii.py:kelly

Build it first: cmake -S kelly -B kelly/build && cmake --build kelly/build
"""

from pathlib import Path

from hypercircle.estimators import Efficient, Reliable, external

kelly = external(
    [Path(__file__).parent / "kelly/build/kelly"],
    binary=True,
    element="Q1",
    # Jumps alone can be reliable only where Δu_h = 0, as on rectangles and boxes.
    claims=[Reliable(up_to="patch-oscillation", assumes=["rectangles"]), Efficient()],
    assumes=["unit-kappa"],
    handles=["neumann", "hanging-nodes"],
    dimensions=[2, 3],
    quadrature=3,
)
