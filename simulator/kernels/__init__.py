"""The compiled oil-water model. docs/equations.md states what these kernels solve."""
