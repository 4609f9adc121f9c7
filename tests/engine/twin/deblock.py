"""docs/format/filters.md: deblocking."""

from tests.engine.twin.arithmetic import clamp, power, rounded, shifted


def _bend(side, i=0):
    return abs(side[i] - 2 * side[i + 1] + side[i + 2])


def _is_smooth(p, q, reach, flatness, limit):
    bend, drift = _bend(p) + _bend(q), abs(p[3] - p[0]) + abs(q[3] - q[0])
    if reach == 7:
        bend, drift = bend + _bend(p, 3) + _bend(q, 3), drift + abs(p[7] - p[3]) + abs(q[7] - q[3])
    return 8 * max(bend, drift) < flatness and 2 * abs(p[0] - q[0]) < 5 * limit


def _ramp(p, q, reach, limit):
    middle = rounded(p[0] + q[0] + sum(p[:reach]) + sum(q[:reach]), 2 * reach + 2)
    for side in (p, q):
        end = shifted(side[reach - 1] + side[reach], 1)
        for i, share in enumerate((53, 32, 11) if reach == 3 else (59, 50, 41, 32, 23, 14, 5)):
            most = 3 * limit * (reach - i) // reach
            side[i] = clamp(shifted(middle * share + end * (64 - share), 6), side[i] - most, side[i] + most)


def _filter(before, after, reach, flatness, limit, peak):
    """Changes the four lines of each side, which run away from the edge, and returns the filter's name."""
    bends = [_bend(side[0]) + _bend(side[3]) for side in (before, after)]
    if sum(bends) >= flatness:
        return "none"
    for length in (7, 3):
        if length <= reach and all(_is_smooth(before[i], after[i], length, flatness, limit) for i in (0, 3)):
            for p, q in zip(before, after, strict=True):
                _ramp(p, q, length, limit)
            return f"ramp {length}"
    for p, q in zip(before, after, strict=True):
        step = shifted(9 * (q[0] - p[0]) - 3 * (q[1] - p[1]), 4)
        if abs(step) >= 10 * limit:
            continue
        for side, sign, bend in zip((p, q), (1, -1), bends, strict=True):
            change = sign * clamp(step, -limit, limit)
            if reach > 1 and 16 * bend < 3 * flatness:
                second = shifted(side[2] + side[0], 1) - side[1] + change >> 1
                side[1] = clamp(side[1] + clamp(second, -(limit // 2), limit // 2), 0, peak)
            side[0] = clamp(side[0] + change, 0, peak)
    return "weak"


def _moves_apart(first, second, point):
    if [vector.reference for vector in first] != [vector.reference for vector in second]:
        return True
    offsets = ([each for vector in motion for each in vector.at(*point)] for motion in (first, second))
    return any(abs(a - b) >= 8 for a, b in zip(*offsets, strict=True))


def _strength(picture, plane, point, axis):
    """The reach, flatness and limit of the edge before a luma position along an axis, if it is filtered."""
    points = (point[0] - (axis == 0), point[1] - (axis == 1)), point
    blocks = [picture.block_at(*at) for at in points]
    transforms = [each.chroma[plane - 1] for each in blocks] if plane else [picture.transform_at(*at) for at in points]
    between_transforms, modes = transforms[0] is not transforms[1], [block.mode for block in blocks]
    if not between_transforms and not (modes[1] == "subblock_merge" and point[axis] % 8 == 0):
        return None
    has_levels = between_transforms and any(transform.coded for transform in transforms)
    if not ("intra" in modes or has_levels or _moves_apart(*(picture.motion_at(*at) for at in points), point)):
        return None
    size = min(
        *(transform.rect[2 + axis] for transform in transforms),
        (4 if plane else 8) if "subblock_merge" in modes else 64,
    )
    qp = picture.plane_qp(plane, shifted(blocks[0].qp + blocks[1].qp, 1))
    limit = power(qp + 2 * ("intra" in modes)) << picture.excess >> 12
    return 7 if size >= 32 else 3 if size >= 8 else 1, 4 * max(2 * qp - 38, qp - 10) << picture.excess, limit


def deblock(picture):
    for plane, samples in enumerate(picture.planes):
        across, down = picture.shape.shifts(plane)
        for axis, lines in enumerate((samples, samples.T)):
            for start in range(0, lines.shape[0], 4):
                for edge in range(4, lines.shape[1], 4):
                    x, y = (start, edge) if axis else (edge, start)
                    if strength := _strength(picture, plane, (x << across, y << down), axis):
                        sides = lines[start : start + 4, edge - 1 :: -1][:, :8], lines[start : start + 4, edge:][:, :8]
                        before, after = (side.tolist() for side in sides)
                        picture.seen.add(f"deblock {_filter(before, after, *strength, picture.peak)}")
                        sides[0][:], sides[1][:] = before, after
