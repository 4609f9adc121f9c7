#include "picture/coding.hpp"

#include <memory>

#include "entropy/block_syntax.hpp"
#include "picture/padded_plane.hpp"
#include "picture/reconstruct.hpp"
#include "search/tree_search.hpp"

namespace mvpenc {
namespace {

// Codes a tree's splits, which `next_split` supplies when writing, and hands each leaf to `code_block`.
template <class Coder, class NextSplit, class CodeBlock>
void code_tree(Syntax<Coder>& syntax, const PictureState& state, const Node& node, NextSplit& next_split,
               CodeBlock& code_block) {
  const Split split = syntax.split(node, next_split());
  if (split == Split::kNone) return code_block(node.rect);
  for (const Node& child : node.children(state, split)) code_tree(syntax, state, child, next_split, code_block);
}

template <class Visit>
void for_each_tree(const PictureState& state, MotionCache& cache, Visit visit) {
  for_each_square({0, 0, state.width, state.height}, kTreeSize, [&](int x, int y) {
    cache.start_tree(x, y);
    visit(Node{{x, y, kTreeSize, kTreeSize}});
  });
}

}  // namespace

std::vector<uint8_t> encode_picture(PictureState& state, Contexts& contexts, const SearchInput& input) {
  std::vector<PaddedPlane> padded;
  for (Reference& reference : state.references) {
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
    const Mode mode = block.patches != Patches::kNone ? Mode::kLrma : block.mode;
    records->push_back({rect, static_cast<int>(mode), block.has_residual, block.qp, static_cast<float>(bits),
                        record_of(block.motion, rect.centre_x(), rect.centre_y())});
  };
  for_each_tree(state, cache, [&](const Node& root) { code_tree(syntax, state, root, next_split, read_block); });
}

}  // namespace mvpenc
