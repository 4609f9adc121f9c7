#include "search/encoder.hpp"

#include <memory>

#include "picture/coding_tree.hpp"
#include "picture/reconstruct.hpp"
#include "search/padded_plane.hpp"
#include "search/tree_search.hpp"

namespace mvpenc {

std::vector<uint8_t> encode_picture(PictureState& state, Contexts& contexts, const SearchInput& input) {
  std::vector<PaddedPlane> padded;
  // A search that skips most blocks at once reads too little near the edges to repay the copies.
  for (Reference& reference :
       std::span(state.references).first(input.effort.quick_skip_below > 0 ? 0 : state.references.size())) {
    for (int plane = 0; plane < state.planes; ++plane) {
      reference.planes[plane] = padded.emplace_back(reference.planes[plane], plane == 0 ? 48 : 24).plane();
    }
  }
  SymbolCoder<RangeEncoder> coder = {{}, state.uses(Tool::kMixing)};
  Syntax syntax(coder, contexts, state);
  MotionCache cache(state);
  const auto search = std::make_unique<TreeSearch>(state, contexts, cache, input);
  Residual residual;
  std::array<BlockBuffer, 3> predictions;
  for_each_tree(state, cache, [&](const Node& root) {
    auto step = search->plan(root).begin();
    auto next_split = [&] { return step++->split; };
    auto write_block = [&](const Rect& /*rect*/) {
      const Step& chosen = *(step - 1);
      Block block = search->realise(chosen, residual, predictions);
      syntax.whole_block(block, residual);
      for (int plane = 0; plane < state.planes; ++plane) {
        const Rect area = state.in_plane(plane, block.rect);
        for_each_transform(state, block, plane, [&](const TransformBlock& transform) {
          const Window prediction =
              predictions[plane].window().at(transform.rect.x - area.x, transform.rect.y - area.y);
          syntax.signs(block, transform, prediction, residual, input.sign_records);
        });
      }
      record_block(state, block, residual);
    };
    code_tree(syntax, state, root, next_split, write_block);
  });
  return coder.range_coder.finish();
}

}  // namespace mvpenc
