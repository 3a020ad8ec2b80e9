"""Pareto fronts: the strategies that no other beats in every objective."""
