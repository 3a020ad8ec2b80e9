"""Study files: from TOML to checked tables, and from those to a problem."""
