"""The mathematics as plainly as it can be written, on a grid that has every query as an edge."""

import numpy as np


def grid(queries, low=0.0, high=1.0):
    return np.unique([low, *np.ravel(queries), high])


def bayes(edges, mass, query, answer, error):
    left = edges[1:] <= query
    posterior = mass * np.where(left == answer, 1 - error, error)
    return posterior / posterior.sum()


def linear(matrix, errors, queries, answers):
    """The edges, and every agent's masses before round 1 and after each round."""
    edges = grid(queries)
    masses = np.tile(np.diff(edges), (len(matrix), 1))
    kept = np.diag(np.diag(matrix))
    yield edges, masses
    for asked, told in zip(queries, answers, strict=True):
        own = [bayes(edges, *step) for step in zip(masses, asked, told, errors, strict=True)]
        masses = kept @ np.array(own) + (matrix - kept) @ masses
        yield edges, masses


def cdf(edges, mass, x):
    return np.interp(x, edges, np.concatenate([[0], mass.cumsum()]))


def columns(rows, size, *names):
    """Columns of rounds.csv, each of shape (rounds, agents)."""
    return [np.array([float(row[name]) for row in rows]).reshape(-1, size) for name in names]
