"""Abaqus's .inp, with its parts, instances, sets and surfaces."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .abaqus_cards import Card, cards, fields
from .listing import (
    FACETS,
    HEXAHEDRON,
    LINE,
    POINT,
    SIDES,
    TETRA,
    Listing,
    Shape,
    is_free,
    node_places,
    places,
    rows_by_value,
    shape_by_nodes,
)
from .names import Name
from .scanning import numbers, whole
from .source import Source

# The families of element types, by dimension. The number of nodes follows.
FAMILIES = {
    1: r"(?:t[23]d|dcc?1d|ac1d|rb?[23]d(?=2)|rax|[smf]ax|dsax)([23])",
    2: r"(?:cps|cpeg?|(?:dcc?|ac|emc|coh)2d|(?:c|cg|dcc?|ac)ax|stri|d?s|(?:sf)?m3d|r3d)(\d)",
    3: r"(?:(?:dcc?|ac|emc|c|q|coh)3d|sc|css)(\d\d?)",
}
BEAMS, DISCRETE = r"(?:b|pipe)[23]([123])", r"mass|rotaryi|heatcap|spring|dashpot|conn|dcoup|gap"
FACES = SIDES | {TETRA: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]}
FACES[HEXAHEDRON] = [
    [0, 1, 2, 3],
    [4, 7, 6, 5],
    [0, 4, 5, 1],
    [1, 5, 6, 2],
    [2, 6, 7, 3],
    [3, 7, 4, 0],
]
GENERATING = "ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import"
MOST_PLACED_ROWS = 20_000_000


Key = tuple[str, str]
"""The instance, and the name of a set in it."""
Piece = TypeVar("Piece")


class _Block(NamedTuple):
    shape: Shape
    numbers: Array
    nodes: Array


@dataclass
class _Part:
    """The model outside all parts is one too, with the name ""."""

    nodes: list[Array] = field(default_factory=list)
    """Rows of a number and three coordinates."""
    blocks: list[_Block] = field(default_factory=list)
    sets: list[tuple[Card, Array | None]] = field(default_factory=list)
    """The cards that define sets, with the numbers that a *Node or an *Element puts in one."""


def read(source: Source) -> Listing:
    listing, model = Listing(), _Part()
    parts: dict[str, _Part] = {}
    instances: list[tuple[Card, _Part]] = []
    current = model
    for card in cards(source):
        if card.keyword == "part":
            current = parts[card.option("name")] = _Part()
        elif card.keyword == "instance":
            if card.option("part") not in parts:
                raise InputError(
                    f"an instance is of the part {card.option('part')!r}, which it lacks"
                )
            part = parts[card.option("part")]
            current = _Part(list(part.nodes), list(part.blocks), list(part.sets))
            instances.append((card, current))
        elif card.keyword in ("endpart", "endinstance"):
            current = model
        else:
            _read_card(card, current, listing.remarks)
    assembly = _Assembly()
    for card, part in instances:
        assembly.place(card.option("name"), part, card)
    if not instances:
        for name, part in parts.items():
            assembly.place(name, part)
    assembly.place("", model)
    assembly.fill(listing)
    placed = {card.option("part") for card, _ in instances} or parts.keys()
    for name in [name for name, part in parts.items() if part.sets and name not in placed]:
        listing.leave_out(
            "a part and its sets count only through an instance", Name(name, kind="part")
        )
    return listing


def _read_card(card: Card, part: _Part, remarks: list[str]) -> None:
    moved = card.keyword == "system" and card.lines
    if card.keyword in GENERATING or moved:
        raise InputError(f"*{card.keyword} is not supported; save the mesh with its nodes listed")
    if card.keyword == "node":
        part.nodes.append(_nodes(card))
        if "nset" in card.options:
            part.sets.append((card, whole(part.nodes[-1][:, 0])))
    elif card.keyword == "element":
        part.blocks.append(_elements(card))
        if "elset" in card.options:
            part.sets.append((card, part.blocks[-1].numbers))
        if part.blocks[-1].shape.dimension == 2 and "ax" in card.option("type"):
            remarks.append("its elements are axisymmetric, but are read as plane ones")
    elif card.keyword in ("nset", "elset", "surface", "solidsection", "shellsection"):
        part.sets.append((card, None))
    elif card.keyword in ("tie", "equation", "mpc"):
        remarks.append(
            f"its *{card.keyword} constraints are ignored, so tied or periodic sides are boundaries"
        )


def _nodes(card: Card) -> Array:
    if card.options.get("system", "r") != "r":
        raise InputError("its nodes are in cylindrical or spherical coordinates")
    for place, line in card.lines:
        if "." not in line and re.search(r",\s+-?\d+,\d", line):
            raise InputError(f"line {place} seems to have decimal commas; write 0.5 for 0,5")
    rows = card.rows()
    rows.require(np.isin(rows.lengths, [2, 3, 4, 7]))  # a normal may follow
    table = np.zeros((len(rows), 4))
    for length, chosen in rows_by_value(np.minimum(rows.lengths, 4)):
        table[chosen, : int(length)] = rows[chosen].columns(0, int(length))
    return table


def _elements(card: Card) -> _Block:
    kind, rows = card.option("type"), card.rows()
    if re.match(DISCRETE, kind):
        return _Block(POINT, rows.column(0), np.zeros((len(rows), 0), dtype=int))
    shape, count = _type(kind)
    # A long element goes on in the next line, but each begins a line.
    if len(rows):
        ends = np.cumsum(rows.lengths)
        rows.require(rows.starts // (count + 1) == (ends - 1) // (count + 1))
        rows[np.array([-1])].require(ends[-1:] % (count + 1) == 0)
    table = whole(rows.values).reshape(-1, count + 1)
    return _Block(shape, table[:, 0], table[:, 1:])


def _type(kind: str) -> tuple[Shape, int]:
    if beam := re.match(BEAMS, kind):
        count = 3 if beam[1] == "2" else 2
        return LINE, count
    for dimension, family in FAMILIES.items():
        if found := re.match(family, kind):
            count = int(found[1])
            if dimension == 1:
                return LINE, count
            return shape_by_nodes(dimension, count), count
    raise InputError(f"its element type {kind.upper()} is not known")


def _moved(points: Array, instance: Card) -> Array:
    """First by a translation, and then by a rotation about the axis through two points."""
    rows = instance.rows()
    given = [
        rows.values[start : start + n] for start, n in zip(rows.starts, rows.lengths, strict=True)
    ]
    shift = given.pop(0) if given and len(given[0]) <= 3 else np.zeros(3)
    if [len(row) for row in given] not in ([], [7]) or not (np.abs(rows.values) < 1e100).all():
        raise InputError("an instance must be placed by three numbers, and turned by seven")
    points = points + np.pad(shift, (0, 3 - len(shift)))
    for row in given:
        origin, axis = row[:3], row[3:6] - row[:3]
        if not (length := np.linalg.norm(axis)):
            raise InputError("an instance is turned about an axis of no length")
        from scipy.spatial.transform import Rotation  # it takes a tenth of a second to load

        matrix = Rotation.from_rotvec(axis / length * (row[6] % 360), degrees=True).as_matrix()
        # Quarter turns are exact, so that nodes which should coincide do.
        if np.allclose(matrix, matrix.round(), 0, 1e-15):
            matrix = matrix.round()
        with np.errstate(all="ignore"):
            points = origin + (points - origin) @ matrix.T
    return points


class _Labels:
    """Nodes or elements. Each instance has numbers and sets of its own; the indices are global."""

    def __init__(self, kind: str) -> None:
        self.kind, self.count = kind, 0
        self.numbers: dict[str, tuple[int, Array]] = {}
        self.sets: dict[Key, Array] = {}

    def place(self, instance: str, numbers: Array) -> int:
        if instance in self.numbers:
            raise InputError(f"two instances have the name {instance!r}")
        self.numbers[instance], self.count = (self.count, numbers), self.count + len(numbers)
        if self.count > MOST_PLACED_ROWS:
            raise InputError(f"its instances have over {MOST_PLACED_ROWS:,} {self.kind}s")
        return self.count - len(numbers)

    def of(self, instance: str) -> tuple[int, Array]:
        if instance not in self.numbers:
            raise InputError(f"a set refers to the instance {instance!r}, which it lacks")
        return self.numbers[instance]

    def numbered(self, instance: str, wanted: Array) -> Array:
        """A set may list numbers that are not in use."""
        first, listed = self.of(instance)
        return first + np.flatnonzero(np.isin(listed, wanted))

    def generated(self, instance: str, card: Card) -> Iterator[Array]:
        (first, listed), rows = self.of(instance), card.rows()
        rows.require(np.isin(rows.lengths, [2, 3]))
        steps = np.where(rows.lengths == 3, rows.column(rows.lengths - 1), 1)
        for low, high, step in zip(rows.column(0), rows.column(1), steps, strict=True):
            inside = (low <= listed) & (listed <= high) & ((listed - low) % (step or 1) == 0)
            yield first + np.flatnonzero(inside)

    def named(self, instance: str, words: list[str]) -> Iterator[Array]:
        """Each word is a number or the name of a set, perhaps after an instance and a dot."""
        plain: dict[str, list[str]] = defaultdict(list)
        for word in dict.fromkeys(words):
            owner, _, rest = word.rpartition(".")
            if (instance, word) in self.sets or owner not in self.numbers or not owner:
                owner, rest = instance, word
            if (owner, rest) in self.sets:
                yield self.sets[owner, rest]
            elif re.fullmatch(r"[\d\s]+", rest):
                plain[owner] += rest.split()
            else:
                raise InputError(f"it refers to the {self.kind} set {word!r}, which it lacks")
        for owner, listed in plain.items():
            yield self.numbered(owner, numbers(listed))

    def extend(self, instance: str, name: str, members: Iterator[Array] | list[Array]) -> None:
        before = self.sets.get((instance, name), np.zeros(0, dtype=int))
        self.sets[instance, name] = np.unique(np.concatenate([before, *members]))


def _names(keys: Collection[Key], kind: str) -> Iterator[tuple[Key, list[Name]]]:
    """A set of an instance is instance.name. It is also just name, unless the model has one."""
    uses = Counter(name for _, name in keys)
    own = {name for owner, name in keys if not owner}
    for instance, name in keys:
        names = []
        if instance:
            names.append(Name(f"{instance}.{name}", uses[name] == 1, kind))
        if not instance or name not in own:
            names.append(Name(name, kind=kind))
        yield (instance, name), names


def _unite(surfaces: dict[Key, list[Piece]], keys: list[Key], union: Key) -> None:
    """Each piece is kept once, so that unions of unions do not grow without bound."""
    pieces = {id(piece): piece for key in keys for piece in surfaces.get(key, [])}
    if pieces:
        surfaces[union] = [*pieces.values()]


class _Assembly:
    def __init__(self) -> None:
        self._nodes, self._elements = _Labels("node"), _Labels("element")
        self._points: list[Array] = []
        self._blocks: list[_Block] = []
        """With indices in place of the numbers."""
        self._faces: dict[Key, list[tuple[str, Array]]] = defaultdict(list)
        self._node_surfaces: dict[Key, list[Array]] = defaultdict(list)
        self._unread_surfaces: list[Key] = []
        self._aliases: list[tuple[Name, Array]] = []

    def place(self, instance: str, part: _Part, card: Card | None = None) -> None:
        table = np.concatenate([np.zeros((0, 4)), *part.nodes])
        labels = whole(table[:, 0], "the number of a node")
        if (table[places(labels, labels), 1:] != table[:, 1:])[np.isfinite(table[:, 1:])].any():
            raise InputError("a node is listed twice, at different places")
        first_node = self._nodes.place(instance, labels)
        points = table[:, 1:]
        if card:
            points = _moved(points, card)
        self._points.append(points)
        listed = np.concatenate([labels[:0], *(block.numbers for block in part.blocks)])
        first = self._elements.place(instance, listed)
        if instance:
            cells = first + np.arange(len(listed))
            part_name = card.option("part") if card else instance
            self._aliases.append((Name(part_name, True, "part"), cells))
            self._aliases.append((Name(instance, True, "instance"), cells))
        for shape, given, nodes in part.blocks:
            if shape != POINT:
                indices = first_node + node_places(labels, nodes)
                self._blocks.append(_Block(shape, first + np.arange(len(given)), indices))
            first += len(given)
        for each, members in part.sets:
            self._define(instance, each, members)

    def _define(self, instance: str, card: Card, members: Array | None) -> None:
        if card.keyword == "surface":
            self._define_surface(instance, card)
            return
        if card.keyword.endswith("section"):
            cells = self._elements.sets.get((instance, card.options.get("elset", "")))
            if cells is not None and "material" in card.options:
                self._aliases.append((Name(card.options["material"], True, "material"), cells))
            return
        of_nodes = card.keyword in ("node", "nset")
        labels, key = (self._nodes, "nset") if of_nodes else (self._elements, "elset")
        owner = card.options.get("instance", instance)
        if members is not None:
            found = [labels.numbered(instance, members)]
        elif "generate" in card.options:
            found = labels.generated(owner, card)
        elif of_nodes and "elset" in card.options:
            cells = np.concatenate([*self._elements.named(owner, [card.option("elset")])])
            found = [block.nodes[np.isin(block.numbers, cells)].ravel() for block in self._blocks]
        else:
            found = labels.named(owner, [*chain(*(fields(line) for _, line in card.lines))])
        labels.extend(instance, card.option(key), found)

    def _define_surface(self, instance: str, card: Card) -> None:
        name, kind = card.option("name"), card.options.get("type", "element")
        rows = [row for _, line in card.lines if (row := fields(line))]
        if card.options.get("combine") == "union":
            self._unite_surfaces(instance, name, [*dict.fromkeys(chain(*rows))])
        elif "combine" in card.options or "crop" in card.options:
            self._unread_surfaces.append((instance, name))
        elif kind == "node":
            nodes = self._nodes.named(instance, [row[0] for row in rows])
            self._node_surfaces[instance, name] += [np.zeros(0, dtype=int), *nodes]
        elif kind == "element" and rows:
            by_face: dict[str, list[str]] = defaultdict(list)
            for word, *face in rows:
                face_name = face[0] if face else ""
                by_face[face_name].append(word)
            for face, words in by_face.items():
                cells = np.concatenate([*self._elements.named(instance, words)])
                self._faces[instance, name].append((face, cells))
        else:
            self._unread_surfaces.append((instance, name))

    def _unite_surfaces(self, instance: str, name: str, words: list[str]) -> None:
        known = {*self._faces, *self._node_surfaces}
        keys = []
        for word in words:
            owner, _, rest = word.rpartition(".")
            if (instance, word) in known:
                keys.append((instance, word))
            else:
                keys.append((owner, rest))
        if not keys or not known.issuperset(keys):
            self._unread_surfaces.append((instance, name))
            return
        _unite(self._faces, keys, (instance, name))
        _unite(self._node_surfaces, keys, (instance, name))

    def fill(self, listing: Listing) -> None:
        listing.add_nodes(np.concatenate(self._points), 0)
        top = max((block.shape.dimension for block in self._blocks), default=0)
        blocks = self._joined_blocks(top)
        members: dict[Name, list[Array]] = defaultdict(list)
        for key, names in _names(self._elements.sets, "elset"):
            for name in names:
                members[name].append(self._elements.sets[key])
        for name, cells in self._aliases:
            members[name].append(cells)
        for shape, indices, nodes in blocks:
            rows = {
                n: np.flatnonzero(np.isin(indices, np.concatenate(m))) for n, m in members.items()
            }
            listing.add(shape, nodes, rows)
        for block in blocks:
            self._add_surfaces(listing, block, top)
        for key, names in _names(self._node_surfaces, "surface"):
            for name in names:
                listing.node_sets[name] += self._node_surfaces[key]
        for key, names in _names(self._nodes.sets, "nset"):
            for name in names:
                listing.node_sets[name].append(self._nodes.sets[key])
        for _, names in _names(self._unread_surfaces, "surface"):
            cause = "only surfaces that list elements or nodes are read, and unions of those"
            listing.leave_out(cause, *names)

    def _add_surfaces(self, listing: Listing, block: _Block, top: int) -> None:
        shape, indices, nodes = block
        for key, names in _names(self._faces, "surface"):
            listing.declare(*names)
            for face, cells in self._faces[key]:
                chosen = np.isin(indices, cells)
                if shape.dimension < top:
                    listing.add_group(shape, nodes[chosen], *names)
                elif face in ("spos", "sneg") and chosen.any():
                    listing.leave_out_shell_faces(*names)
                elif shape in FACES and chosen.any():
                    listing.add_group(FACETS[shape], _sides(block, chosen, face), *names)

    def _joined_blocks(self, top: int) -> list[_Block]:
        """One for each kind of element."""
        corners = [b.nodes[:, : b.shape.corners] for b in self._blocks if b.shape.dimension == top]
        kinds: dict[tuple[Shape, int], list[_Block]] = defaultdict(list)
        for block in self._blocks:
            kinds[block.shape, block.nodes.shape[1]].append(block)
        joined = []
        for (shape, count), blocks in kinds.items():
            nodes = np.concatenate([block.nodes for block in blocks])
            if (shape, count) == (LINE, 3):
                # Abaqus lists the midpoint second, and some converters last.
                last = np.isin(nodes[:, 1:2], np.concatenate([each.ravel() for each in corners]))
                nodes = np.where(last, nodes[:, :2], nodes[:, ::2])
            joined.append(_Block(shape, np.concatenate([b.numbers for b in blocks]), nodes))
        return joined


def _sides(block: _Block, chosen: Array, face: str) -> Array:
    """With no ``face``, a surface has all those that are free."""
    shape = block.shape
    if face in ("", "edge"):
        sides = block.nodes[:, FACES[shape]]
        return sides[is_free(sides) & chosen[:, None]]
    if not re.fullmatch(f"[se][1-{len(FACES[shape])}]", face):
        raise InputError(f"a {shape.name} cell has no face {face.upper()}")
    return block.nodes[chosen][:, FACES[shape][int(face[1]) - 1]]
