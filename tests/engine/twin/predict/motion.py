"""docs/format/motion.md: vectors and their candidates. A motion is a tuple of up to two vectors."""

from typing import NamedTuple

from tests.engine.twin.arithmetic import clamp, quotient, rounded

FLAT = (0, 0, 0, 0)


class Vector(NamedTuple):
    reference: int
    x: int = 0
    y: int = 0
    slopes: tuple = FLAT

    @property
    def is_affine(self):
        return self.slopes != FLAT

    def at(self, x, y):
        a, b, c, d = self.slopes
        return self.x + a * x + b * y + 128 >> 8, self.y + c * x + d * y + 128 >> 8

    def moved(self, dx, dy, point):
        x, y = self.at(*point)
        return through(self.reference, (x + dx, y + dy), point, self.slopes)


def through(reference, offset, point=(0, 0), slopes=FLAT):
    a, b, c, d = (clamp(slope, -1023, 1023) for slope in slopes)
    x, y = (256 * clamp(each, -(2**17), 2**17) for each in offset)
    return Vector(reference, x - a * point[0] - b * point[1], y - c * point[0] - d * point[1], (a, b, c, d))


def paired(*vectors):
    return tuple(sorted(vectors, key=lambda vector: vector.reference))


def hint_at(picture, hint, x, y):
    record = picture.setup.hints[hint][y >> 3, x >> 3].tolist()
    vectors = []
    for slot in range(2):
        if not 0 <= record[slot] < len(picture.references):
            break
        vectors.append(through(record[slot], record[2 + 2 * slot : 4 + 2 * slot]))
    return paired(*vectors)


def _hints(picture, rect):
    return [hint_at(picture, hint, *rect.centre) for hint in range(len(picture.setup.hints))]


def _ring(picture, rect, *gaps):
    motions = []
    for gap in gaps:
        left, top, right, bottom = rect.x - 1 - gap, rect.y - 1 - gap, rect.x + rect.w, rect.y + rect.h
        points = (left, bottom - 1), (right - 1, top), (right + gap, top), (left, bottom + gap), (left, top)
        motions += [picture.motion_at(*point) for point in points]
    return motions


def _combined(first, second, centre):
    if len(first) == len(second) == 1 and first[0].reference != second[0].reference:
        return paired(*first, *second)
    vectors = []
    for slot, vector in enumerate(first):
        partners = [other for other in second[slot:] + second[:slot] if other.reference == vector.reference]
        if partners:
            gaps = (theirs - own for theirs, own in zip(partners[0].at(*centre), vector.at(*centre), strict=True))
            vector = vector.moved(*(quotient(gap, 2) for gap in gaps), centre)
        vectors.append(vector)
    return tuple(vectors)


def merge_candidates(picture, rect):
    found = []

    def add(motions, most=10):
        for motion in motions:
            if motion and motion not in found and len(found) < most:
                found.append(motion)

    ring, hints, count = _ring(picture, rect, 0), _hints(picture, rect), len(picture.references)
    add(ring[:2] + hints[:1] + ring[2:4] + hints[1:] + ring[4:])
    if len(found) > 1:
        add([_combined(found[0], found[1], rect.centre)])
    add([picture.motion_at(rect.x - 1, rect.y), picture.motion_at(rect.x, rect.y - 1)])
    add(_ring(picture, rect, 8, 24), 9)
    add([(Vector(0), Vector(1))] * (count > 1) + [(Vector(reference),) for reference in range(count)])
    return found + [(Vector(0),)] * (10 - len(found))


def _snapped(offset, step):
    return [each + step // 2 & -step for each in offset]


def predictors(picture, rect, reference, own):
    centre, target = rect.centre, picture.references[reference].distance

    def direct(motions):
        return [vector for motion in motions for vector in motion if vector.reference == reference]

    def rescaled(motions):
        for vector in (vector for motion in motions for vector in motion):
            source = picture.references[vector.reference].distance
            if source and target:
                values = [rounded(each * target, source) for each in (*vector.at(*centre), *vector.slopes)]
                yield through(reference, values[:2], centre, values[2:])

    ring, far = _ring(picture, rect, 0), _ring(picture, rect, 8, 24, 56)
    offers = [*rescaled([own]), *direct(ring + _hints(picture, rect)), *rescaled(ring), *direct(far)]
    first = offers[0] if offers else Vector(reference)
    others = (each for each in offers if _snapped(each.at(*centre), 4) != _snapped(first.at(*centre), 4))
    return first, next(others, Vector(reference))


def sent_motion(picture, block):
    rect, step, motion = block.rect, (4, 16, 64)[block.precision], ()
    for reference, choice, steps, warp in block.differences:
        predictor = predictors(picture, rect, reference, motion)[choice]
        start = _snapped(predictor.at(*rect.centre), step)
        slopes = FLAT
        if block.affine:
            zoom, rotation, stretch, shear = (each * 1024 // max(rect.w, rect.h) for each in warp)
            changes = zoom + stretch, shear - rotation, shear + rotation, zoom - stretch
            slopes = [slope + change for slope, change in zip(predictor.slopes, changes, strict=True)]
        motion += (through(reference, (start[0] + steps[0] * step, start[1] + steps[1] * step), rect.centre, slopes),)
    return motion


def with_mmvd_offset(picture, rect, motion, offset):
    length, (dx, dy) = 4 << offset // 4, ((1, 0), (-1, 0), (0, 1), (0, -1))[offset % 4]
    distances = [picture.references[vector.reference].distance for vector in motion]
    farthest = max(distances, key=abs)
    shares = [quotient(length * distance, farthest) for distance in distances] if farthest else (length, 0)
    return tuple(each.moved(dx * share, dy * share, rect.centre) for each, share in zip(motion, shares, strict=False))
