"""Solvers for the plain nonlinear program. `driver.minimize` runs any of them; `catalog` names them."""
