"""docs/format/lrma-weights.md: the two weightings of a template mix."""

import numpy as np

from mvpenc.engine.lrma_weights import MAX_WEIGHT


def twin_pursuit(gram, members):
    templates = gram.templates[np.ix_(members, members)]
    correlation, energy = gram.cross[members], np.diag(templates)
    inverse_norm = np.where(energy > 0, 1 / energy, 0)
    steps = []
    for _ in members:
        scores = np.where(energy * inverse_norm > 2.0**-30, correlation * correlation * inverse_norm, 0)
        best = scores.argmax()
        if scores[best] <= 0:
            break
        row = templates[best]
        for _, earlier, inverse, _ in steps:
            row = row - earlier[best] * inverse * earlier
        steps.append((best, row, 1 / energy[best], correlation[best]))
        share = row * (1 / energy[best])
        correlation, energy, inverse_norm[best] = correlation - share * correlation[best], energy - share * row, 0
    coefficients = np.zeros(len(members))
    for step, (chosen, row, inverse, total) in reversed(list(enumerate(steps))):
        for later, *_ in steps[:step:-1]:
            total -= row[later] * coefficients[later]
        coefficients[chosen] = total * inverse
    return np.abs(coefficients)


def ordered_sum(values, start=0.0):
    for value in values:
        start = start + value
    return start


def twin_repeats(gram):
    count = len(gram.cross)
    magnitudes = twin_pursuit(gram, np.arange(count))
    units = magnitudes[magnitudes > magnitudes.max() * 2.0**-20]
    enough = [unit for unit in units if np.floor(np.minimum(16, magnitudes * (1 / unit) + 0.5)).sum() >= count]
    dominating = np.flatnonzero(2 * magnitudes >= max(enough, default=min(units, default=0)))
    magnitudes = twin_pursuit(gram, dominating)
    total = ordered_sum(magnitudes)
    quotas = (magnitudes / total if total > 0 else np.full(len(dominating), 1 / len(dominating))) * count
    repeats = quotas.astype(int)
    repeats[np.argsort(repeats - quotas, kind="stable")[: count - repeats.sum()]] += 1
    return dominating[repeats > 0], repeats[repeats > 0]


def twin_solve(matrix, diagonal, right_side):
    """L D L' solve; also returns the terms of b' A^-1 b."""
    size = len(right_side)
    lower, inverse, forward = {}, [], []
    for i in range(size):
        scaled = []
        for j in range(i):
            scaled.append(ordered_sum((-scaled[k] * lower[j, k] for k in range(j)), matrix[i, j]))
            lower[i, j] = scaled[j] * inverse[j]
        inverse.append(1 / ordered_sum((-scaled[j] * lower[i, j] for j in range(i)), diagonal[i]))
        forward.append(ordered_sum((-lower[i, j] * forward[j] for j in range(i)), right_side[i]))
    solution = [forward[i] * inverse[i] for i in range(size)]
    terms = [forward[i] * solution[i] for i in range(size)]
    for i in reversed(range(size)):
        solution[i] = ordered_sum((-lower[j, i] * solution[j] for j in range(size - 1, i, -1)), solution[i])
    return solution, terms


def node_sum(v):
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))


def bounded(weights):
    return weights if (np.abs(weights) <= MAX_WEIGHT).all() else np.full(len(weights), 1 / len(weights))


@np.errstate(all="ignore")
def twin_low_rank_weights(gram):
    columns, repeats = twin_repeats(gram)
    blocks = gram.blocks[np.ix_(columns, columns)]
    both = gram.templates[np.ix_(columns, columns)] + blocks
    weights = repeats / len(gram.cross)
    trace = ordered_sum(repeats * np.diag(both), gram.target)
    nodes = np.sqrt(trace) * 0.25 ** np.arange(8)
    diagonal = [nodes * nodes * (1 / repeats[i]) + both[i, i] for i in range(len(columns))]
    for _ in range(4 if trace > 0 else 0):
        mixed = np.array([ordered_sum(row * weights) for row in blocks])
        solution, terms = twin_solve(both, diagonal, gram.cross[columns] + mixed)
        misfit = ordered_sum((-term for term in terms), ordered_sum(mixed * weights, gram.target))
        shares = nodes / (misfit + nodes * nodes)
        scale = 1 / (node_sum(shares) + 1 / (3 * nodes[0]))
        weights = np.array([node_sum(value * shares) * scale for value in solution])
    scattered = np.zeros(len(gram.cross))
    scattered[columns] = weights
    return bounded(scattered)


@np.errstate(all="ignore")
def twin_regularised_weights(gram, ridge, floor):
    errors = (gram.templates - gram.cross[:, None]) + (gram.target - gram.cross)
    solution, _ = twin_solve(errors, np.diag(errors) * (1 + ridge) + floor, np.ones(len(errors)))
    return bounded(np.array(solution) / ordered_sum(solution[::-1]))
