"""Gradients from simulations alone, for when there is no adjoint or a smoothed gradient is wanted."""
