// deal.II's own Kelly estimator, for Q1 and Q2 on quadrilaterals and hexahedra.
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/numerics/error_estimator.h>

#include <hypercircle_dealii.hpp>

template <int dim>
void kelly(const hypercircle::Case &c) {
  const hypercircle::DealiiCaseIn<dim> d(c);
  const dealii::QGauss<dim - 1> rule(d.element.degree + 1);
  d.g.fetch(d.neumann_points(rule));
  dealii::Vector<float> indicators(d.triangulation.n_active_cells());
  dealii::KellyErrorEstimator<dim>::estimate(d.dof_handler, rule, {{d.NEUMANN, &d.g}}, d.u_h,
                                             indicators);
  d.answer(indicators);
}

int main() {
  for (hypercircle::Case c; c.next();) {
    try {
      c["dimension"].index(0) == 2 ? kelly<2>(c) : kelly<3>(c);
    } catch (const hypercircle::NotApplicable &reason) {
      c.decline(reason.what());
    }
  }
}
