"""The program as sparse matrices, for the back ends that take cones natively."""

import numpy as np
from scipy import sparse

from mpc.solvers.program import ConeProgram


def row_matrix(program: ConeProgram) -> sparse.csc_array:
    structure = program.structure
    return sparse.csc_array(
        (program.entries, structure.rows, structure.column_starts), shape=structure.shape
    )


def hessian_matrix(program: ConeProgram) -> sparse.csc_array:
    size = program.structure.shape[1]
    return sparse.csc_array((program.hessian, program.structure.hessian_places), (size, size))


def cone_matrix(program: ConeProgram) -> sparse.csr_array:
    """Three rows a cone, giving (u + v, u − v, 2t), where the first must bound the others' norm.

    With u = a − t and v = b − t the cone says u v >= t². That leaves room to divide u and
    multiply v by one number, which keeps the cone round where a and b differ greatly in size.
    """
    structure, (alpha, beta) = program.structure, program.cone_factors
    count = structure.cones.shape[1]
    balance = np.sqrt(np.maximum(alpha, 1.0) / np.maximum(beta, 1.0))
    by_a, by_b = alpha / balance, beta * balance
    entries = [by_a, by_b, -1 / balance - balance, by_a, -by_b, balance - 1 / balance]
    rows = 3 * np.arange(count) + np.array([0, 0, 0, 1, 1, 1, 2])[:, None]
    columns = structure.cones[[0, 1, 2, 0, 1, 2, 2]]
    return sparse.csr_array(
        (np.concatenate([*entries, np.full(count, 2.0)]), (rows.ravel(), columns.ravel())),
        shape=(3 * count, structure.shape[1]),
    )
