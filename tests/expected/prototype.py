"""Makes iterations.txt and paper.txt again. It is the method in sparse matrices, and shares no code with the library."""
import functools
from pathlib import Path

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

SHAPES = "box", "fichera", "fichera_neumann", "bubble", "patchwork"
GRIDS = ([("box", stretch, 8, p) for stretch in (1, 1.5, 2) for p in (4, 8)] + [(shape, 1, 8, p) for shape in SHAPES[1:] for p in (4, 8)]
         + [(shape, 1, 16, 4) for shape in ("box", "fichera", "bubble")])
MOST_ITERATIONS = 400


def along_axes(matrix, v):
    cube = v.reshape(3 * [matrix.shape[1]])
    for _ in range(3):
        cube = np.tensordot(cube, matrix, (0, 1))
    return cube.ravel()


def kron(*factors):
    return functools.reduce(lambda a, b: sparse.kron(a, b, "csr"), factors)


class Axis:
    """All three are alike. Nodal values are T times the transformed ones. M and K belong to the unjoined elements, and `join` spreads an axis over them."""

    def __init__(self, p, elements, stretch, length):
        P = legendre.Legendre.basis(p)
        x = np.concatenate(([-1], np.sort(P.deriv().roots().real), [1]))
        w = 2 / (p * (p + 1) * P(x)**2)
        D = legendre.legval(x, legendre.legder(np.eye(p + 1))).T @ np.linalg.inv(legendre.legvander(x, p))
        K, T = D.T @ np.diag(w) @ D, np.eye(p + 1)
        T[1:-1, 1:-1] = linalg.eigh(K[1:-1, 1:-1], np.diag(w[1:-1]))[1]
        K = T.T @ K @ T
        K[1:-1, 1:-1] = np.diag(np.diag(K)[1:-1])
        h = float(stretch)**np.arange(elements)
        h *= length / h.sum()
        node = (p * np.arange(elements)[:, None] + np.arange(p + 1)).ravel()
        self.p, self.size, self.edges = p, p * elements + 1, np.concatenate(([0], np.cumsum(h)))
        self.join = sparse.csr_matrix((np.ones(node.size), (np.arange(node.size), node)))
        self.M, self.K = sparse.diags(np.kron(h / 2, np.diag(T.T @ np.diag(w) @ T))), kron(sparse.diags(2 / h), K)
        self.x, self.T = np.empty(self.size), np.eye(self.size)
        for e in range(elements):
            mine = slice(p * e, p * e + p + 1)
            self.x[mine], self.T[mine, mine] = self.edges[e] + h[e] * (x + 1) / 2, T
        self.w = np.bincount(node, np.kron(h / 2, w))


class Problem:
    """-div(kappa grad u) = f with Dirichlet sides. kappa is 0 in the elements that are removed."""

    def __init__(self, axis, kappa, dirichlet_walls=False):
        M, K, join = axis.M, axis.K, kron(*3 * [axis.join])

        def spread(values):
            return np.kron(values, np.ones(3 * [axis.p + 1])).ravel()

        self.axis = axis
        self.A = (join.T @ sparse.diags(spread(kappa)) @ (kron(K, M, M) + kron(M, K, M) + kron(M, M, K)) @ join).tocsr()
        self.mass = join.T @ (spread(kappa > 0) * kron(M, M, M).diagonal())
        index = np.indices(3 * [axis.size]).reshape(3, -1)
        self.free = (self.mass > 0) & (index % (axis.size - 1) > 0).all(0)
        if dirichlet_walls:
            self.free &= join.T @ spread(kappa == 0) == 0
        inside = (index % axis.p > 0).all(0)
        self.skeleton, self.interior = np.flatnonzero(self.free & ~inside), np.flatnonzero(self.free & inside)
        self.vertex = (index % axis.p == 0).all(0)
        rows = self.A[self.skeleton]
        self.own, self.coupling, self.D = rows[:, self.skeleton], rows[:, self.interior], self.A.diagonal()[self.interior]
        self.diagonal = self.own.diagonal() - self.coupling.power(2) @ (1 / self.D)

    def to_modes(self, values):
        return along_axes(np.linalg.inv(self.axis.T), values)

    def block_jacobi(self):
        return lambda r: r / self.diagonal

    def invert_box(self, F):
        axis = self.axis
        K, M = ((axis.join.T @ matrix @ axis.join).toarray()[1:-1, 1:-1] for matrix in (axis.K, axis.M))
        values, vectors = linalg.eigh(K, M)
        V = np.pad(vectors, ((1, 1), (0, 0)))
        return along_axes(V, along_axes(V.T, F) / functools.reduce(np.add.outer, 3 * [values]).ravel())

    def fast_diagonalization(self):
        return lambda r: self.invert_box(np.bincount(self.skeleton, r, self.mass.size))[self.skeleton]

    def two_level(self):
        axis = self.axis
        hats = np.array([np.interp(axis.x, axis.edges, unit) for unit in np.eye(axis.edges.size)]).T
        P = kron(*3 * [sparse.csr_matrix(np.linalg.inv(axis.T) @ hats)])[:, self.free[self.vertex]]
        coarse, P = splu((P.T @ self.A @ P).tocsc()), P[self.skeleton]
        return lambda r: r / self.diagonal + P @ coarse.solve(P.T @ r)

    def count_iterations(self, F, precondition, tolerance):
        """Of CG on the condensed system, until the Euclidean residual has fallen by the tolerance; 0 if that takes too long."""
        r = F[self.skeleton] - self.coupling @ (F[self.interior] / self.D)
        goal, direction, product = tolerance * np.linalg.norm(r), 0, 1
        for count in range(1, MOST_ITERATIONS + 1):
            z = precondition(r)
            direction, product = z + (r @ z) / product * direction, r @ z
            image = self.own @ direction - self.coupling @ (self.coupling.T @ direction / self.D)
            r = r - product / (direction @ image) * image
            if np.linalg.norm(r) <= goal:
                return count
        return 0


def iterations_row(shape, stretch, elements, p):
    k, j, i = at = np.indices(3 * [elements])
    kappa = {"box": 1.0 + 0 * i, "bubble": np.where((((at + 0.5) / elements - 0.5)**2).sum(0) < 0.3**2, 1000.0, 1),
             "patchwork": 10.0**((i * i + 3 * j + 7 * k + i * j * k) % 5)}.get(shape, 1.0 * (at < elements // 2).any(0))
    problem = Problem(Axis(p, elements, stretch, 1), kappa, shape == "fichera")
    F = problem.mass * problem.to_modes(np.random.default_rng(0).standard_normal(problem.mass.size))
    methods = problem.block_jacobi(), problem.fast_diagonalization(), problem.two_level()
    return " ".join(map(str, (shape, stretch, elements, p, *(problem.count_iterations(F, method, 1e-10) for method in methods))))


def paper_solution(x, k=5):
    """u and its Laplacian. The product of the five waves is a sum of 32 exponentials."""
    normals, shifts = np.array([[1, -3, 2], [1, 0, 0], [0, -1, 0], [2, 1, 0], [3, -2, 2]]), np.array([0, 1, 1, 0, 0])
    u = laplacian = 0
    for signs in 1 - 2 * np.indices(5 * [2]).reshape(5, -1).T:
        wave = k * signs @ normals
        term = signs[1:].prod() / 32 * np.exp(1j * k * (signs @ shifts)) * functools.reduce(np.multiply.outer, np.exp(1j * np.outer(wave[::-1], x)))
        u, laplacian = u + term.real, laplacian - wave @ wave * term.real
    return u.ravel(), laplacian.ravel()


def paper_row(p, stretch):
    axis = Axis(p, 8, stretch, 2 * np.pi)
    problem = Problem(axis, np.ones((8, 8, 8)))
    exact, laplacian = paper_solution(axis.x)
    lifted = np.where(problem.free, 0, problem.to_modes(exact))
    F = -problem.mass * problem.to_modes(laplacian) - problem.A @ lifted
    error = along_axes(axis.T, lifted + problem.invert_box(F)) - exact
    l2 = np.sqrt(along_axes(axis.w[None, :], error**2)[0])
    return f"{p} {stretch} {problem.count_iterations(F, problem.block_jacobi(), 1e-12)} {abs(error).max():.8e} {l2:.8e}"


def write_table(name, columns, rows):
    Path(__file__).with_name(name).write_text("\n".join([f"# By prototype.py: {columns}", *rows, ""]))


if __name__ == "__main__":
    write_table("iterations.txt", "shape, stretch, elements, degree, iterations of shell, condsem_fdm and condsem_twolevel",
                [iterations_row(*grid) for grid in GRIDS])
    write_table("paper.txt", "degree, stretch, iterations, largest error, L2 error", [paper_row(p, s) for p in (2, 4, 8, 12, 16) for s in (1, 1.5, 2)])
