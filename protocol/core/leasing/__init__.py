"""Spending the budget on that route, so that no fault can spend it twice."""
