"""The solvers that may be named.

Plugins are allowed by name only, because some (osqp) accept cones and silently drop them.
"""

from typing import Literal

SolverName = Literal[
    "casadi", "clarabel", "superscs", "ipopt", "gurobi", "mosek", "cplex", "xpress"
]
DEFAULT_SOLVER: SolverName = "casadi"
# Configs may still name these, but they are never loaded.
UNSAFE_SOLVERS = {"cplex": "CasADi's plugin corrupts the process's memory with CPLEX 22.2"}
