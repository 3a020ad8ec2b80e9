"""Built-in examples: a study for each, and the generated models that they use."""
