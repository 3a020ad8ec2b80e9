"""What comes back: a model's values at one point, the result of a solve, and the problem in words."""
