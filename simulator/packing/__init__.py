"""From a Field to the arrays that the kernels work on."""
