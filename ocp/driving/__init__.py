"""What users call: solving, evaluating, the baselines, and checks of the gradient."""
