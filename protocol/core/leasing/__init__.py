"""Granting shares of the budget to the hops of a route, so that no fault can spend it twice."""
