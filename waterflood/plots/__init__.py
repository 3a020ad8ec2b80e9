"""Figures of results. Each function returns a Matplotlib figure, to show, change or save."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
