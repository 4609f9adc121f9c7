// The order in which both directions go through a picture's blocks.
#pragma once

#include "entropy/block_syntax.hpp"
#include "predict/motion_cache.hpp"

namespace mvpenc {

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

}  // namespace mvpenc
