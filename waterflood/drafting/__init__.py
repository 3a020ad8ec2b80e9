"""`waterflood init`: a first study, drafted from one simulation of a deck."""
