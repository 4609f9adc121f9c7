"""docs/format/blocks.md: splits and blocks."""

from tests.engine.twin.arithmetic import clamp, log2
from tests.engine.twin.entropy import CONTEXTS, Reader
from tests.engine.twin.picture import Block, TransformBlock
from tests.engine.twin.predict.intra import probable_directions
from tests.engine.twin.predict.patches import KINDS
from tests.engine.twin.residual import read_levels


def order(a, b):
    return 0 if a == b else 1 if a < b else 2


class Parser(Reader):
    def __init__(self, picture, payload):
        super().__init__(payload, picture.setup.contexts, picture.uses("MIXING"))
        self.picture, self.setup, self.uses = picture, picture.setup, picture.uses
        self.qp, self.qp_group = picture.setup.qp, None

    def count(self, rect, test):
        blocks = self.picture.block_at(rect.x - 1, rect.y), self.picture.block_at(rect.x, rect.y - 1)
        return sum(bool(test(block)) for block in blocks if block)

    def count_motion(self, rect, test):
        motions = self.picture.motion_at(rect.x - 1, rect.y), self.picture.motion_at(rect.x, rect.y - 1)
        return sum(bool(test(motion)) for motion in motions)

    def leaves(self, rect, depth=0):
        """The rectangles of a node's blocks. Each must be decoded before the next is asked for."""
        shape = self.picture.shape
        right, bottom = rect.x + rect.w > shape.width, rect.y + rect.h > shape.height
        split = self._split(rect, depth, right, bottom)
        self.picture.seen.add(f"split {split}")
        if split == "none":
            yield rect
            return
        for part in rect.parts(split):
            if part.x < shape.width and part.y < shape.height:
                yield from self.leaves(part, depth + (split != "four" and not right and not bottom))

    def _split(self, rect, depth, right, bottom):
        inside = not right and not bottom
        four = depth == 0 and rect.w == rect.h > 8
        rows = depth < self.setup.split_depth and rect.h >= 16 if inside else not right
        columns = depth < self.setup.split_depth and rect.w >= 16 if inside else not bottom
        if not (four or rows or columns):
            return "none"
        left, above = self.picture.block_at(rect.x - 1, rect.y), self.picture.block_at(rect.x, rect.y - 1)
        finer_left = clamp(log2(rect.h) - log2(left.rect.h), 0, 2) if left else 0
        finer_above = clamp(log2(rect.w) - log2(above.rect.w), 0, 2) if above else 0
        trend = min(finer_left + finer_above, 3) or -self.count(rect, lambda other: other.rect.area > rect.area)
        if inside and not self.flag(CONTEXTS.split, 6 * min(depth, 2) + 2 + trend, rect):
            return "none"
        smaller = self.count(rect, lambda other: max(other.rect.w, other.rect.h) < rect.w)
        if four and (not (rows or columns) or self.flag(CONTEXTS.split_four, smaller, rect)):
            return "four"
        if rows and columns:
            columns = self.bit(CONTEXTS.split_columns[3 * order(rect.w, rect.h) + order(finer_above, finer_left)])
        three = inside and self.uses("THREE_WAY") and (rect.w if columns else rect.h) >= 32
        three = three and self.bit(CONTEXTS.split_three[2 * min(depth, 1) + columns])
        return f"{'three' if three else 'two'} {'columns' if columns else 'rows'}"

    def block(self, rect):
        block = Block(rect)
        block.chroma = [
            TransformBlock(plane, self.picture.in_plane(plane, rect)) for plane in range(1, self.picture.shape.planes)
        ]
        if self.setup.references:
            skipped = self.count(rect, lambda other: other.skipped)
            larger = self.count(rect, lambda other: other.rect.area > rect.area)
            block.skipped = self.flag(CONTEXTS.skip, 3 * skipped + larger, rect)
            block.has_residual = not block.skipped
        if not self.setup.references or (not block.skipped and self._is(block, "intra", CONTEXTS.intra)):
            self._intra(block)
        else:
            if not block.skipped and self._is(block, "vector", CONTEXTS.vector):
                self._vectors(block)
            else:
                self._derived_motion(block)
            self._transform_split(block)
        if block.has_residual:
            self._coded_flags(block)
            self._levels(block)
        block.qp = self.qp
        return block

    def _is(self, block, mode, flag):
        if self.flag(flag, self.count(block.rect, lambda other: other.mode == mode), block.rect):
            block.mode = mode
        return block.mode == mode

    def _transform_split(self, block):
        rect, intra, split = block.rect, block.mode == "intra", "none"
        allowed = self.uses("TRANSFORM_SPLIT") and block.has_residual and not block.wedge_steps and not block.patches
        rows, columns = (allowed and (not intra or side == 8) for side in (rect.h, rect.w))
        if (rows or columns) and self.flag(CONTEXTS.splits_transform[intra], 0, rect):
            if rows and columns and self.bit(CONTEXTS.transform_split[intra][3]):
                split = "four"
            else:
                if rows and columns:
                    columns = self.bit(CONTEXTS.transform_split[intra][order(rect.w, rect.h)])
                split = "two columns" if columns else "two rows"
        self.picture.seen.add(f"{'intra' if intra else 'inter'} transform split {split}")
        block.luma = [TransformBlock(0, part) for part in rect.parts(split)]
        for transform in block.luma:
            self.picture.place(transform)

    def _intra(self, block):
        block.mode = "intra"
        if self.uses("FLAT_WEDGE") and not block.chroma and self.flag(CONTEXTS.flat_wedge, 0, block.rect):
            block.wedge_shape = self.tree(CONTEXTS.wedge_shape) % 56
            block.wedge_steps = tuple(self.number(CONTEXTS.wedge_step, side) for side in (0, 1))
        else:
            self._patches(block)
        self._transform_split(block)
        for transform in () if block.wedge_steps or (block.patches and not block.blended) else block.luma:
            probable, evidence = probable_directions(self.picture, transform.rect)
            if self.bit(CONTEXTS.planar[len(block.luma) > 1]):
                transform.direction = 0
            elif self.bit(CONTEXTS.probable[evidence]):
                transform.direction = probable[self.unary(CONTEXTS.probable_index, 6)]
            else:
                transform.direction = 2 + 4 * self.tree(CONTEXTS.other_direction) + self.digits(2)
        if block.chroma:
            block.chroma_mode = self.unary(CONTEXTS.chroma_mode, 4)

    def _patches(self, block):
        rect = block.rect
        allowed = self.uses("LRMA") and self.uses("PATCHES") and rect.x and rect.y and max(rect.w, rect.h) <= 32
        if allowed and self.flag(CONTEXTS.patches, self.count(rect, lambda other: other.patches), rect):
            kind = self.tree(CONTEXTS.patch_kind)
            block.patches, block.blended = KINDS[kind], self.bit(CONTEXTS.blended[kind])

    def _derived_motion(self, block):
        rect, kind, hints = block.rect, block.has_residual, len(self.setup.hints)
        is_compact = max(rect.w, rect.h) <= 4 * min(rect.w, rect.h)
        if self.uses("LRMA") and (rect.x or rect.y) and self._is(block, "lrma", CONTEXTS.lrma[kind]):
            block.candidate = self.unary(CONTEXTS.candidate[2], 9)
            block.weighting = self.bit(CONTEXTS.lrma_weighting)
        elif (
            self.uses("SUBBLOCK_MERGE")
            and hints
            and rect.area > 64
            and self._is(block, "subblock_merge", CONTEXTS.subblock_merge[kind])
        ):
            block.hint = self.unary(CONTEXTS.hint, hints - 1)
        elif self.uses("WEDGE") and is_compact and self._is(block, "wedge", CONTEXTS.wedge[kind]):
            block.wedge_shape = self.tree(CONTEXTS.wedge_shape) % 56
            block.candidate = self.unary(CONTEXTS.candidate[3], 5)
            other = self.unary(CONTEXTS.candidate[4], 4)
            block.second_candidate = other + (other >= block.candidate)
        elif self.uses("MMVD") and self._is(block, "mmvd", CONTEXTS.mmvd[kind]):
            block.candidate = self.bit(CONTEXTS.mmvd_base)
            block.mmvd_offset = 4 * self.unary(CONTEXTS.mmvd_distance, 5) + self.tree(CONTEXTS.mmvd_direction)
        else:
            block.candidate = self.unary(CONTEXTS.candidate[kind], 9)

    def _reference(self, rect, role, lowest):
        last = len(self.setup.references) - 1
        for index in range(lowest, last):
            used = self.count_motion(rect, lambda motion, index=index: index in [part.reference for part in motion])
            if not self.bit(CONTEXTS.reference[role][used > 0][7 if role == 2 and index == lowest else index]):
                return index
        return last

    def _vectors(self, block):
        rect = block.rect
        bi = self.flag(CONTEXTS.bi, self.count_motion(rect, lambda motion: len(motion) == 2), rect)
        references = [self._reference(rect, bi, 0)]
        if bi:
            references.append(self._reference(rect, 2, references[0]))
        if self.uses("AFFINE") and min(rect.w, rect.h) >= 16:
            warped = self.count_motion(rect, lambda motion: any(part.is_affine for part in motion))
            block.affine = self.flag(CONTEXTS.affine, warped, rect)
        block.precision = self.unary(CONTEXTS.precision[block.affine], 2)
        for slot, reference in enumerate(references):
            kind = 2 if self.setup.references[reference].distance else 0
            predictor = self.bit(CONTEXTS.predictor[slot])
            x = self.number(CONTEXTS.difference[kind], slot)
            y = self.number(CONTEXTS.difference[kind + 1], x != 0)
            warp = [self.number(CONTEXTS.warp[i // 2], i % 2) for i in range(4 * block.affine)]
            block.differences.append((reference, predictor, (x, y), warp))
        block.has_residual = self.flag(CONTEXTS.has_residual, 0, rect)
        if self.uses("LRMA") and self.uses("GUIDED") and (rect.x or rect.y):
            block.guided = self.flag(CONTEXTS.guided, 2 * self.count(rect, lambda other: other.guided) + bi, rect)

    def _coded_flags(self, block):
        intra, count, any_coded = block.mode == "intra", len(block.luma), 0
        for transform in block.chroma:
            transform.coded = self.flag(CONTEXTS.chroma_coded[intra], transform.plane - 1 + any_coded, block.rect)
            any_coded |= transform.coded
        for i, transform in enumerate(block.luma):
            if i > 0:
                context = 6 + any_coded * (2 + block.luma[i - 1].coded) + (i == count - 1) * (1 + any_coded)
            elif intra:
                x, y = transform.rect[:2]
                beside = self.picture.transform_at(x - 1, y), self.picture.transform_at(x, y - 1)
                context = 3 * any_coded + sum(other.coded for other in beside if other)
            else:
                context = 2 * (count // 2) + any_coded
            transform.coded = self.flag(CONTEXTS.luma_coded[intra], context, transform.rect)
            any_coded |= transform.coded

    def _levels(self, block):
        rect, intra, size = block.rect, block.mode == "intra", self.setup.qp_group_log2
        coded = [transform for transform in block.luma + block.chroma if transform.coded]
        group = [corner >> size for corner in (rect.x, rect.y, rect.x + rect.w - 1, rect.y + rect.h - 1)]
        if coded and size and group != self.qp_group:
            self.qp, self.qp_group = clamp(self.qp + self.number(CONTEXTS.qp_difference, 0), 0, 69), group
            self.picture.seen.add("block qp")
        for transform in coded:
            transform.levels = read_levels(self, transform, intra, self.uses("TRELLIS"))
            if transform.plane == 0 and self.uses("TRANSFORM_TYPES") and max(transform.rect.w, transform.rect.h) <= 32:
                last = len(transform.levels) - 1
                transform.type_choice = self.unary(CONTEXTS.type_choice[intra][(last > 0) + (last >= 10)], 5)
