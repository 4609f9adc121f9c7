#include "picture/decoder.hpp"

#include "picture/coding_tree.hpp"
#include "picture/reconstruct.hpp"

namespace mvpenc {

void decode_picture(PictureState& state, Contexts& contexts, std::span<const uint8_t> bytes,
                    std::vector<BlockRecord>* records) {
  SymbolCoder<RangeDecoder> coder = {RangeDecoder(bytes), state.uses(Tool::kMixing)};
  Syntax syntax(coder, contexts, state);
  MotionCache cache(state);
  Residual residual;
  double bits_before = coder.bits_so_far();
  auto next_split = [] { return Split::kNone; };
  auto read_block = [&](const Rect& rect) {
    Block block;
    block.rect = rect;
    residual.clear();
    syntax.whole_block(block, residual);
    reconstruct_block(state, cache, block, residual, [&](const TransformBlock& transform, Window prediction) {
      syntax.signs(block, transform, prediction, residual, nullptr);
    });
    record_block(state, block, residual);
    if (records == nullptr) return;
    const double bits = coder.bits_so_far() - bits_before;
    bits_before += bits;
    const LrmaForm form = lrma_form_of(block);
    const Mode mode = form != LrmaForm::kNone ? Mode::kLrma : block.mode;
    records->push_back({rect, static_cast<int>(mode), form, block.has_residual, block.qp, static_cast<float>(bits),
                        record_of(block.motion, rect.centre_x(), rect.centre_y())});
  };
  for_each_tree(state, cache, [&](const Node& root) { code_tree(syntax, state, root, next_split, read_block); });
}

}  // namespace mvpenc
