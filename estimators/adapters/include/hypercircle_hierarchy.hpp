// The refinement tree of quadrilaterals or hexahedra with hanging nodes, from its leaves.
#pragma once

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include "hypercircle.hpp"

namespace hypercircle {

// Siblings are merged until the cells without a parent form a conforming mesh.
//
// Corners are numbered row by row here: bit a of the number is the coordinate on axis a.
template <int dim>
class Hierarchy {
 public:
  static constexpr int CORNERS = 1 << dim;
  using Corners = std::array<long, CORNERS>;
  struct Cell {
    Corners nodes;
    std::vector<long> children = {};    // child i holds node i
    std::vector<Corners> middles = {};  // middles[i][j] is the node between corners i and j
    bool has_parent = false;
    bool is_matched = false;

    // It is CORNERS for a node of other cells.
    int corner(long node) const {
      return std::find(nodes.begin(), nodes.end(), node) - nodes.begin();
    }
  };
  std::vector<Cell> cells;  // those of the case first, in their order

  // The protocol's number for a corner. It goes round the bottom, and then round the top.
  static constexpr int in_protocol(int corner) { return corner ^ (corner >> 1 & 1); }

  explicit Hierarchy(const Value &c) {
    const Value &leaves = c["cells"];
    if (c["dimension"].index(0) != dim)
      throw std::invalid_argument("the case is not in " + std::to_string(dim) + " dimensions");
    if (leaves.shape.at(1) != CORNERS)
      throw std::invalid_argument("the cells are simplices: declare the element Q1 or Q2");
    for (std::size_t k = 0; k < leaves.rows(); ++k) {
      Corners nodes;
      for (int i = 0; i < CORNERS; ++i) nodes[i] = leaves.index(k, in_protocol(i));
      add({nodes});
    }
    if (c.has("hanging_nodes")) {
      const Value &hanging = c["hanging_nodes"];
      for (std::size_t i = 0; i < hanging.rows(); ++i)
        midpoints[edge(hanging.index(i, 1), hanging.index(i, 2))] = hanging.index(i, 0);
    }
    // Each merge appends a parent, whose own neighbours are then merged to its size.
    for (std::size_t k = 0; k < cells.size(); ++k) match_neighbours(k);
  }

 private:
  using Edge = std::pair<long, long>;
  std::map<Edge, std::vector<long>> owners;
  std::map<Edge, long> midpoints;

  static Edge edge(long start, long end) { return std::minmax(start, end); }

  [[noreturn]] static void refuse() {
    throw NotApplicable("the hanging nodes do not come from cutting the cells of a conforming mesh");
  }

  void add(const Cell &cell) {
    for (int i = 0; i < CORNERS; ++i)
      for (int bit = 1; bit < CORNERS; bit *= 2)
        if (i & bit) owners[edge(cell.nodes[i], cell.nodes[i ^ bit])].push_back(cells.size());
    cells.push_back(cell);
  }

  // Give a parent to each cell that has half an edge of this one.
  void match_neighbours(long cell) {
    if (std::exchange(cells[cell].is_matched, true)) return;
    const Corners nodes = cells[cell].nodes;
    for (int i = 0; i < CORNERS; ++i)
      for (int bit = 1; bit < CORNERS; bit *= 2) {
        const auto middle = midpoints.find(edge(nodes[i], nodes[i ^ bit]));
        if (middle == midpoints.end()) continue;
        // A merge may add to this list.
        const std::vector<long> &smaller = owners[edge(nodes[i], middle->second)];
        for (std::size_t k = 0; k < smaller.size(); ++k)
          if (!cells[smaller[k]].has_parent) merge(smaller[k], nodes[i]);
      }
  }

  // The cell beyond the face at which `bit` is as in `side`, and its nodes on the same axes.
  std::pair<long, Corners> across(long cell, const Corners &nodes, int bit, int side) {
    std::vector<int> face;
    for (int i = 0; i < CORNERS; ++i)
      if ((i & bit) == (side & bit)) face.push_back(i);
    for (long other : owners[edge(nodes[face[0]], nodes[face[1]])]) {
      const Cell &beyond = cells[other];
      const auto is_shared = [&](int i) { return beyond.corner(nodes[i]) < CORNERS; };
      if (other == cell || !std::all_of(face.begin(), face.end(), is_shared)) continue;
      // Its own bit that leads off the face is the one that is the same all over the face.
      int away = CORNERS - 1;
      for (int i : face) away &= ~(beyond.corner(nodes[i]) ^ beyond.corner(nodes[face[0]]));
      Corners found;
      for (int i : face) {
        found[i ^ bit] = nodes[i];
        found[i] = beyond.nodes[beyond.corner(nodes[i]) ^ away];
      }
      return {other, found};
    }
    refuse();
  }

  // Add the parent that shares this node with the child. It lies as the child does.
  void merge(long child, long node) {
    const int first = cells[child].corner(node);
    Cell parent{{}, std::vector<long>(CORNERS), std::vector<Corners>(CORNERS)};
    parent.children[first] = child;
    parent.middles[first] = cells[child].nodes;
    for (int steps = 0; steps < CORNERS; ++steps) {
      const int i = first ^ steps, bit = steps & -steps;
      if (bit)
        std::tie(parent.children[i], parent.middles[i]) =
            across(parent.children[i ^ bit], parent.middles[i ^ bit], bit, i);
      if (std::exchange(cells[parent.children[i]].has_parent, true)) refuse();
      // The next siblings may themselves be cut.
      match_neighbours(parent.children[i]);
      parent.nodes[i] = parent.middles[i][i];
    }
    for (int i = 0; i < CORNERS; ++i) {
      for (int j = 0; j < i; ++j)
        if (parent.middles[i][j] != parent.middles[j][i]) refuse();
      for (int bit = 1; bit < CORNERS; bit *= 2) {
        const long middle = parent.middles[i][i ^ bit];
        const Edge whole = edge(parent.nodes[i], parent.nodes[i ^ bit]);
        if (midpoints.emplace(whole, middle).first->second != middle) refuse();
      }
    }
    add(parent);
  }
};

}  // namespace hypercircle
