#include "predict/lrma_weights.hpp"

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>

namespace nb = nanobind;

namespace mvpenc {
namespace {

using GramMatrix = nb::ndarray<const double, nb::ndim<2>, nb::device::cpu>;
using GramVector = nb::ndarray<const double, nb::ndim<1>, nb::device::cpu>;

LrmaGram gram_from(const GramMatrix& templates, const GramMatrix& blocks, const GramVector& cross, double target) {
  const size_t count = cross.shape(0);
  if (count < 1 || count > kMaxCandidates) throw nb::value_error("LRMA takes 1 to 12 candidates");
  for (const GramMatrix* matrix : {&templates, &blocks}) {
    if (matrix->shape(0) != count || matrix->shape(1) != count) {
      throw nb::value_error("a Gram matrix needs one row and one column per candidate");
    }
  }
  LrmaGram gram{};
  gram.count = static_cast<int>(count);
  gram.target = target;
  for (size_t i = 0; i < count; ++i) {
    gram.cross[i] = cross(i);
    for (size_t j = 0; j < count; ++j) {
      gram.templates[i][j] = templates(i, j);
      gram.blocks[i][j] = blocks(i, j);
    }
  }
  return gram;
}

}  // namespace

void bind_lrma_weights(nb::module_& module) {
  module.def("low_rank_weights",
             [](const GramMatrix& templates, const GramMatrix& blocks, const GramVector& cross, double target) {
               return low_rank_weights(gram_from(templates, blocks, cross, target));
             });
  module.def("regularised_weights",
             [](const GramMatrix& templates, const GramVector& cross, double target, double ridge, double floor) {
               return regularised_weights(gram_from(templates, templates, cross, target), ridge, floor);
             });
}

}  // namespace mvpenc
