"""The paper's Gibbs sampler, written plainly. It shares no code with the package.

`DenseTheta` makes it the tests' reference, and `CholmodTheta` the benchmarks' baseline.
"""

import numpy as np
from scipy import linalg, sparse, special


class DenseTheta:
    def __init__(self, operator):
        self.operator = operator.toarray()

    def draw(self, weights, diagonal, linear, noise):
        precision = (self.operator.T * weights) @ self.operator + np.diag(diagonal)
        upper = linalg.cholesky(precision, check_finite=False)
        half = linalg.solve_triangular(upper, linear, trans="T", check_finite=False)
        return linalg.solve_triangular(upper, half + noise, check_finite=False)


class CholmodTheta:
    """Supernodal CHOLMOD, analysed once, assembled by one sparse product."""

    def __init__(self, operator):
        from sksparse.cholmod import analyze

        n = operator.shape[1]
        stacked = sparse.csc_array(sparse.vstack([operator, sparse.eye_array(n)]))
        self.matrix = sparse.csc_matrix(sparse.tril(abs(stacked).T @ abs(stacked)))
        self.matrix.sort_indices()
        entries = self.matrix.tocoo()
        products = stacked[:, entries.row].multiply(stacked[:, entries.col])
        self.assemble = sparse.csr_array(products.T)
        self.factor = analyze(self.matrix, mode="supernodal")

    def draw(self, weights, diagonal, linear, noise):
        self.matrix.data[:] = self.assemble @ np.concatenate([weights, diagonal])
        factor = self.factor
        factor.cholesky_inplace(self.matrix)
        half = factor.solve_L(factor.apply_P(linear), False)
        return factor.apply_Pt(factor.solve_Lt(half + noise, False))


def gig_half(rng, chi, omega):
    root, v = np.sqrt(chi * omega), rng.standard_normal(len(chi)) ** 2
    x = (root + v / 2 + np.sqrt(v * (root + v / 4))) / omega
    return np.where(rng.random(len(chi)) * (x + root / omega) < x, x, chi / (omega * x))


def truncated_gamma(rng, shape, rate, low, high):
    for _ in range(20):
        if low <= (x := rng.gamma(shape) / rate) <= high:
            return x
    # Nearly all the mass is below the lower bound, so sample from a fine grid.
    grid = low * (1 + np.geomspace(1e-9, 1e10, 4000))
    grid = grid[grid <= high]
    density = special.xlogy(shape - 1, grid) - rate * grid + np.log(np.gradient(grid))
    return rng.choice(grid, p=special.softmax(density))


def sample(theta_draw, operator, rank, values, area, p, model, floor, sweeps, rng):
    """Give every sweep's θ, in the units of `values`."""
    centre, scale = np.median(values), values.std()
    y = (values - centre) / scale
    m, n = operator.shape
    psi, t2 = (1 - 2 * p) / (p * (1 - p)), 2 / (p * (1 - p))
    s = 1.0 if model == "half-cauchy" else 0.5
    z, w2, nu = np.full(len(y), 0.1), np.ones(m), np.ones(m)
    sigma2, tau2, xi, gamma2 = 0.1, 1.0, 1.0, 1.0
    draws = np.empty((sweeps, n))
    for sweep in range(sweeps):
        theta = theta_draw.draw(
            1 / (tau2 * w2),
            np.bincount(area, 1 / z, n) / t2,
            np.bincount(area, y / z - psi, n) / t2,
            np.sqrt(sigma2) * rng.standard_normal(n),
        )
        eta2, residual = (operator @ theta) ** 2, y - theta[area]
        loss = residual @ (p - (residual < 0))
        rate = 0.01 + loss + (eta2 / w2).sum() / (2 * tau2)
        sigma2 = rate / rng.gamma(1 + len(y) + rank / 2)
        z = gig_half(rng, residual**2 / (t2 * sigma2), (2 + psi**2 / t2) / sigma2)
        if model == "laplace":
            w2 = gig_half(rng, eta2 / sigma2, gamma2)
            while True:
                gamma2 = 2 * rng.gamma((m + rank - 1) / 2) / w2.sum()
                if rng.random() < np.exp(-1 / (xi * gamma2)):
                    break
            xi = (1 + 1 / gamma2) / rng.gamma(0.5)
        else:
            rate = 1 / nu + eta2 / (2 * sigma2 * tau2)
            mass = np.expm1(-rate * (1 / floor - 1e-6))
            w2 = 1 / (1e-6 - np.log1p(rng.random(m) * mass) / rate)
            half = rng.standard_normal(m) ** 2 / 2 if s < 1 else rng.exponential(size=m)
            nu = (1 + 1 / w2) / half
            rate = 1 / xi + (eta2 / w2).sum() / (2 * sigma2)
            tau2 = 1 / truncated_gamma(rng, (rank + 1) / 2, rate, 1e-5, 1e5)
            xi = (1 + 1 / tau2) / rng.gamma(s)
        draws[sweep] = theta
    return centre + scale * draws
