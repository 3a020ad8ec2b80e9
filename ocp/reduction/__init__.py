"""From a Pyomo model to the plain NLP that solvers see, with the responses eliminated by simulation."""
