"""The frozen description of a reservoir: grid, fluids, wells and schedule."""
