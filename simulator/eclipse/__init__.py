"""The binary result files of ECLIPSE and OPM Flow, which ResInsight and other viewers open."""
