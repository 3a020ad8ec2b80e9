"""Where cells lie and which of them touch. Nothing here knows of rock or fluids."""
