// The extension module. Each part of the engine adds its functions in a file beside this one.
#include <nanobind/nanobind.h>

namespace mvpenc {

void bind_convert(nanobind::module_& module);
void bind_exact(nanobind::module_& module);
void bind_kernels(nanobind::module_& module);
void bind_lrma_weights(nanobind::module_& module);
void bind_lookahead(nanobind::module_& module);
void bind_decoder(nanobind::module_& module);
void bind_encoder(nanobind::module_& module);
void bind_filters(nanobind::module_& module);
void bind_warp(nanobind::module_& module);

bool has_avx2() {
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
  return false;
#endif
}

}  // namespace mvpenc

// NB_MODULE pastes its argument, so the name has to be expanded first.
#define MVPENC_DEFINE_MODULE(name, variable) NB_MODULE(name, variable)

MVPENC_DEFINE_MODULE(MVPENC_MODULE, module) {
  module.def("has_avx2", &mvpenc::has_avx2);
  mvpenc::bind_convert(module);
  mvpenc::bind_exact(module);
  mvpenc::bind_kernels(module);
  mvpenc::bind_lrma_weights(module);
  mvpenc::bind_lookahead(module);
  mvpenc::bind_decoder(module);
  mvpenc::bind_encoder(module);
  mvpenc::bind_filters(module);
  mvpenc::bind_warp(module);
}
