#include "entropy/context_order.hpp"

#include <utility>

#include "entropy/contexts.hpp"

namespace mvpenc {
namespace {

class OrderBuilder {
 public:
  explicit OrderBuilder(const Contexts& contexts) : start_(reinterpret_cast<const char*>(&contexts)) {}

  template <class Member>
  void add(const char* name, const Member& member, const char* prefix = "") {
    start_group(prefix, name);
    note(member);
  }

  std::vector<ContextGroup> finish() { return std::move(groups_); }

 private:
  void start_group(const char* prefix, const char* name) { groups_.emplace_back().name.append(prefix).append(name); }

  int32_t place_of(const void* part) const {
    return static_cast<int32_t>((static_cast<const char*>(part) - start_) / 2);
  }

  void note(const AdaptiveBit& model) { groups_.back().models.push_back(place_of(&model)); }

  void note(const NumberContexts& number) {
    note(number.nonzero);
    note(number.length);
    note(number.first_digit);
  }

  template <size_t Inputs>
  void note(const Mixer<Inputs>& mixer) {
    for (const int16_t& weight : mixer.weights) groups_.back().weights.push_back(place_of(&weight));
  }

  template <size_t Count>
  void note(const MixedFlag<Count>& flag) {
    note(flag.by_neighbours);
    note(flag.by_area);
    note(flag.mixer);
  }

  template <class Part, size_t Count>
  void note(const std::array<Part, Count>& parts) {
    for (const Part& part : parts) note(part);
  }

  const char* start_;
  std::vector<ContextGroup> groups_;
};

}  // namespace

// Only ever append, after the loop over levels. A released context keeps its place and its size.
std::vector<ContextGroup> context_order() {
  const Contexts contexts{};
  OrderBuilder order(contexts);
  order.add("split", contexts.split);
  order.add("split_four", contexts.split_four);
  order.add("split_columns", contexts.split_columns);
  order.add("split_three", contexts.split_three);
  order.add("skip", contexts.skip);
  order.add("intra", contexts.intra);
  order.add("vector", contexts.vector);
  order.add("lrma", contexts.lrma);
  order.add("subblock_merge", contexts.subblock_merge);
  order.add("wedge", contexts.wedge);
  order.add("mmvd", contexts.mmvd);
  order.add("guided", contexts.guided);
  order.add("candidate", contexts.candidate);
  order.add("hint", contexts.hint);
  order.add("mmvd_base", contexts.mmvd_base);
  order.add("mmvd_distance", contexts.mmvd_distance);
  order.add("mmvd_direction", contexts.mmvd_direction);
  order.add("wedge_shape", contexts.wedge_shape);
  order.add("lrma_weighting", contexts.lrma_weighting);
  order.add("bi", contexts.bi);
  order.add("affine", contexts.affine);
  order.add("reference", contexts.reference);
  order.add("precision", contexts.precision);
  order.add("predictor", contexts.predictor);
  order.add("difference", contexts.difference);
  order.add("warp", contexts.warp);
  order.add("flat_wedge", contexts.flat_wedge);
  order.add("wedge_step", contexts.wedge_step);
  order.add("patches", contexts.patches);
  order.add("patch_kind", contexts.patch_kind);
  order.add("blended", contexts.blended);
  order.add("planar", contexts.planar);
  order.add("probable", contexts.probable);
  order.add("probable_index", contexts.probable_index);
  order.add("other_direction", contexts.other_direction);
  order.add("chroma_mode", contexts.chroma_mode);
  order.add("has_residual", contexts.has_residual);
  order.add("splits_transform", contexts.splits_transform);
  order.add("transform_split", contexts.transform_split);
  order.add("chroma_coded", contexts.chroma_coded);
  order.add("luma_coded", contexts.luma_coded);
  order.add("type_choice", contexts.type_choice);
  order.add("qp_difference", contexts.qp_difference);
  for (const int component : {0, 1}) {
    const LevelContexts& levels = contexts.levels[component];
    const char* prefix = component == 0 ? "luma." : "chroma.";
    order.add("last_x", levels.last_x, prefix);
    order.add("last_y", levels.last_y, prefix);
    order.add("nonzero", levels.nonzero, prefix);
    order.add("nonzero_by_far", levels.nonzero_by_far, prefix);
    order.add("nonzero_by_axis", levels.nonzero_by_axis, prefix);
    order.add("nonzero_by_progress", levels.nonzero_by_progress, prefix);
    order.add("nonzero_mixers", levels.nonzero_mixers, prefix);
    order.add("larger", levels.larger, prefix);
    order.add("larger_by_far", levels.larger_by_far, prefix);
    order.add("larger_by_band", levels.larger_by_band, prefix);
    order.add("larger_mixers", levels.larger_mixers, prefix);
    order.add("sign_trust", levels.sign_trust, prefix);
  }
  return order.finish();
}

}  // namespace mvpenc
