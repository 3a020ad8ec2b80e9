"""Figures of results.

Each function returns a Matplotlib figure, to change, save with `savefig` or show in a notebook. None opens a
window or changes Matplotlib's settings.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
