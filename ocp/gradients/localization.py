"""Localization (Dehdari and Oliver 2011): each well's share of a function is fitted on its own.

A well's share depends most on its own controls, then on those of the wells that it trades fluid with, then
on their other partners. Telling the regression so removes much of a small ensemble's chance correlation.
"""

from collections.abc import Callable

import numpy as np

from ocp.gradients.estimation import ControlLayout, Probe
from ocp.gradients.regression import coefficients, held_out_errors
from simulator import flow_graph
from simulator.arrays import Floats

FLOOR = 0.05  # pressure reaches even the wells that no flow does
REFRESH = 10  # estimates between looks at the flow pattern, each of which may cost a simulation


def localized(
    fit: Callable[[Floats, Floats, Floats], Floats], steps: Floats, parts: Floats, tapers: Floats
) -> Floats:
    """The sum of the fits of the parts (samples, functions, parts), as far as the samples bear it out.

    Where one well gains what its neighbour loses, the shares vary far more than their sum, and fitting them
    apart does harm. So the sum is blended with the plain fit, as best predicts held-out samples.
    """
    pieces = [(steps, parts[..., n], taper) for n, taper in enumerate(tapers)]
    whole = steps, parts.sum(axis=2), np.ones(steps.shape[1])
    plain_errors = held_out_errors(*whole).T
    local_errors = np.sum([held_out_errors(*piece) for piece in pieces], axis=0).T
    trust = np.clip(coefficients(plain_errors - local_errors, plain_errors), 0, 1)
    return trust * sum(fit(*piece) for piece in pieces) + (1 - trust) * fit(*whole)


class Localization:
    def __init__(self, layout: ControlLayout) -> None:
        self._layout = layout
        self._calls = 0
        self._influence: Floats = np.ones((len(layout.field.wells),) * 2)

    def tapers(self, probe: Probe) -> Floats:
        """(wells + 1, controls): how much each control may matter to each well, and to the field at large."""
        if self._calls % REFRESH == 0:
            self._influence = self._look(probe)
        self._calls += 1
        padded = np.pad(self._influence, (0, 1), constant_values=1.0)  # a control of no well has index -1
        return padded[:, self._layout.well]

    def _look(self, probe: Probe) -> Floats:
        names = self._layout.field.well_names
        run = probe.trajectory(0)
        if hasattr(run, "fluxes"):
            partners = np.zeros(
                (len(names), len(names))
            )  # the part of a row's flow that it has with a column
            for injector, producer, edge in flow_graph(run).edges(data=True):
                i, p = names.index(injector), names.index(producer)
                partners[i, p], partners[p, i] = edge["injector_share"], edge["producer_share"]
        else:  # an external simulator tells nothing of fluxes, so all other wells count alike
            partners = np.full((len(names), len(names)), 1 / len(names))
        influence = np.clip(partners + partners @ partners, FLOOR, 1.0)
        np.fill_diagonal(influence, 1.0)
        return influence
