"""Simulations and their derivatives, by our kernels or by OPM Flow."""
