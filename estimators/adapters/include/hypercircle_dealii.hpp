// A case of Q1 or Q2, with or without hanging nodes, as deal.II's triangulation and solution.
#pragma once

#include <deal.II/base/function.h>
#include <deal.II/base/multithread_info.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/grid/tria.h>
#include <deal.II/lac/vector.h>

#include <set>

#include "hypercircle_hierarchy.hpp"

namespace hypercircle {

// "f", "neumann" or another scalar function of a case.
template <int dim>
class CaseFunctionIn : public dealii::Function<dim> {
 public:
  CaseFunctionIn(const Case &c, const std::string &name) : c(c), name(name) {}

  double value(const dealii::Point<dim> &point, unsigned int = 0) const override {
    std::vector<double> values;
    value_list({point}, values);
    return values.at(0);
  }
  void value_list(const std::vector<dealii::Point<dim>> &points, std::vector<double> &values,
                  unsigned int = 0) const override {
    const auto rows = rows_of(points);
    values.clear();
    for (const auto &row : rows)
      if (const auto found = fetched.find(row); found != fetched.end())
        values.push_back(found->second);
    if (values.size() < rows.size()) values = c.evaluate(name, rows).numbers;
  }

  // Ask for these values now, in one request. deal.II would ask cell by cell, or face by face.
  void fetch(const std::vector<dealii::Point<dim>> &points) const {
    if (points.empty()) return;
    const auto rows = rows_of(points);
    const Value values = c.evaluate(name, rows);
    for (std::size_t i = 0; i < rows.size(); ++i) fetched[rows[i]] = values(i);
  }

 private:
  static std::vector<std::vector<double>> rows_of(const std::vector<dealii::Point<dim>> &points) {
    std::vector<std::vector<double>> rows(points.size());
    for (std::size_t i = 0; i < points.size(); ++i)
      for (int axis = 0; axis < dim; ++axis) rows[i].push_back(points[i][axis]);
    return rows;
  }

  mutable std::map<std::vector<double>, double> fetched;
  const Case &c;
  const std::string name;
};

// It throws NotApplicable for a mesh that refining a conforming one does not give.
template <int dim>
class DealiiCaseIn {
 public:
  static constexpr dealii::types::boundary_id DIRICHLET = 0, NEUMANN = 1;
  dealii::Triangulation<dim> triangulation;
  const dealii::FE_Q<dim> element;
  dealii::DoFHandler<dim> dof_handler;
  dealii::Vector<double> u_h;
  dealii::Vector<double> kappa;  // by active_cell_index()
  const CaseFunctionIn<dim> f, g;

  explicit DealiiCaseIn(const Case &c)
      : element(degree_of(c["element"].text)), f(c, "f"), g(c, "neumann"), c(c), hierarchy(c) {
    // Requests for values share one pipe.
    dealii::MultithreadInfo::set_thread_limit(1);
    make_roots();
    while (refine()) {
    }
    mark_boundary();
    fill_solution();
  }

  // The points of a rule on all Neumann faces, as for g.fetch.
  std::vector<dealii::Point<dim>> neumann_points(const dealii::Quadrature<dim - 1> &rule) const {
    dealii::FEFaceValues<dim> on_face(element, rule, dealii::update_quadrature_points);
    std::vector<dealii::Point<dim>> points;
    for (const auto &cell : triangulation.active_cell_iterators())
      for (unsigned int face : cell->face_indices())
        if (cell->face(face)->boundary_id() == NEUMANN) {
          on_face.reinit(cell, face);
          for (const auto &point : on_face.get_quadrature_points()) points.push_back(point);
        }
    return points;
  }

  // Send one indicator for each active cell, not squared.
  template <typename Indicators>
  void answer(const Indicators &indicators) const {
    if (indicators.size() != triangulation.n_active_cells())
      throw std::invalid_argument("there must be one indicator for each active cell");
    std::vector<double> ordered(indicators.size());
    for (const auto &cell : triangulation.active_cell_iterators())
      ordered[cell->user_index()] = indicators[cell->active_cell_index()];
    c.answer(ordered);
  }

 private:
  using Cell = typename dealii::Triangulation<dim>::cell_iterator;
  static constexpr int CORNERS = Hierarchy<dim>::CORNERS;
  const Case &c;
  // It numbers corners as deal.II does. A cell's user_index() is its place in here.
  const Hierarchy<dim> hierarchy;
  std::map<unsigned int, long> node_of_vertex;

  static unsigned int degree_of(const std::string &name) {
    if (name != "Q1" && name != "Q2") throw std::invalid_argument("declare the element Q1 or Q2");
    return name[1] - '0';
  }

  dealii::Point<dim> point(long node) const {
    dealii::Point<dim> result;
    for (int axis = 0; axis < dim; ++axis) result[axis] = c["points"](node, axis);
    return result;
  }

  // Which corner in the hierarchy a vertex of deal.II's is.
  int corner(const Cell &cell, unsigned int vertex) const {
    const long node = node_of_vertex.at(cell->vertex_index(vertex));
    return hierarchy.cells[cell->user_index()].corner(node);
  }

  void make_roots() {
    std::vector<dealii::Point<dim>> vertices;
    std::vector<dealii::CellData<dim>> roots;
    std::vector<unsigned int> places;
    std::map<long, unsigned int> vertex_of_node;
    for (unsigned int place = 0; place < hierarchy.cells.size(); ++place) {
      if (hierarchy.cells[place].has_parent) continue;
      places.push_back(place);
      roots.emplace_back();
      for (int i = 0; i < CORNERS; ++i) {
        const long node = hierarchy.cells[place].nodes[i];
        if (vertex_of_node.emplace(node, vertices.size()).second) {
          node_of_vertex[vertices.size()] = node;
          vertices.push_back(point(node));
        }
        roots.back().vertices[i] = vertex_of_node[node];
      }
    }
    // In 3D it leaves a mesh that has no such order, whose faces deal.II then turns as needed.
    dealii::GridTools::consistently_order_cells(roots);
    triangulation.create_triangulation(vertices, roots, {});
    for (const auto &cell : triangulation.active_cell_iterators())
      cell->set_user_index(places[cell->index()]);
  }

  // Add one level. It is false if every active cell is one of the case.
  bool refine() {
    std::vector<Cell> parents;
    for (const auto &cell : triangulation.active_cell_iterators())
      if (!hierarchy.cells[cell->user_index()].children.empty()) {
        cell->set_refine_flag();
        parents.push_back(cell);
      }
    if (parents.empty()) return false;
    const std::size_t expected = triangulation.n_active_cells() + (CORNERS - 1) * parents.size();
    triangulation.execute_coarsening_and_refinement();
    if (triangulation.n_active_cells() != expected)
      throw NotApplicable("deal.II takes at most one hanging node on an edge");
    for (const Cell &parent : parents) {
      const auto &ours = hierarchy.cells[parent->user_index()];
      for (int i = 0; i < CORNERS; ++i) {
        // Vertex j of child i lies between the parent's vertices i and j.
        const Cell child = parent->child(i);
        child->set_user_index(ours.children[corner(parent, i)]);
        for (int j = 0; j < CORNERS; ++j) {
          const long node = ours.middles[corner(parent, i)][corner(parent, j)];
          if (node_of_vertex.emplace(child->vertex_index(j), node).first->second != node)
            throw NotApplicable("deal.II cannot open a slit by refinement");
          child->vertex(j) = point(node);
        }
      }
    }
    return true;
  }

  void mark_boundary() {
    std::set<std::set<long>> neumann;
    for (std::size_t i = 0; i < c["neumann_facets"].rows(); ++i) {
      std::set<long> nodes;
      for (int j = 0; j < CORNERS / 2; ++j)
        nodes.insert(c["facets"].index(c["neumann_facets"].index(i), j));
      neumann.insert(nodes);
    }
    for (const auto &face : triangulation.active_face_iterators()) {
      std::set<long> nodes;
      for (int j = 0; j < CORNERS / 2; ++j) nodes.insert(node_of_vertex.at(face->vertex_index(j)));
      if (neumann.count(nodes)) face->set_boundary_id(NEUMANN);
    }
  }

  // The local node of ours at a point of deal.II's unit cell.
  unsigned int local_node(const Cell &cell, const dealii::Point<dim> &unit) const {
    const Value &nodes = c["local_nodes"];
    for (unsigned int node = 0; node < nodes.rows(); ++node) {
      double distance = 0;
      for (int vertex = 0; vertex < CORNERS; ++vertex)
        distance += std::abs(nodes(node, hierarchy.in_protocol(corner(cell, vertex))) -
                             dealii::GeometryInfo<dim>::d_linear_shape_function(unit, vertex));
      if (distance < 1e-9) return node;
    }
    throw std::invalid_argument("the element's nodes are not those of FE_Q");
  }

  void fill_solution() {
    dof_handler.reinit(triangulation);
    dof_handler.distribute_dofs(element);
    u_h.reinit(dof_handler.n_dofs());
    kappa.reinit(triangulation.n_active_cells());
    std::vector<dealii::types::global_dof_index> dofs(element.n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators()) {
      kappa[cell->active_cell_index()] = c["kappa"](cell->user_index());
      cell->get_dof_indices(dofs);
      for (unsigned int i = 0; i < dofs.size(); ++i)
        u_h[dofs[i]] =
            c["local_values"](cell->user_index(), local_node(cell, element.unit_support_point(i)));
    }
  }
};

using CaseFunction = CaseFunctionIn<2>;
using DealiiCase = DealiiCaseIn<2>;

}  // namespace hypercircle
