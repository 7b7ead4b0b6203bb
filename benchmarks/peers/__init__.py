"""Our controller beside do-mpc and CVXPY."""
