"""Balances, cones, limits and objectives, stated once for steady state, horizon and design."""
