"""Localization (Dehdari and Oliver 2011): each well's share of a function is fitted on its own.

A well's share depends most on its own controls, then on those of the wells that it trades fluid with. Each
distant well matters little, but together they may take back most of what the well gains, so their effects
cannot be left out. They are lumped: like controls of distant wells share one coefficient in each period.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.gradients.estimation import ControlLayout, Probe
from ocp.gradients.regression import coefficients, held_out_errors
from simulator import flow_graph
from simulator.arrays import Floats

# How large an effect is expected to be, beside that of a well's own control.
FLOOR = 0.05  # of one distant well, apart from the others: pressure reaches even those that no flow does
LUMPED = 0.2  # that which distant wells have in common
REFRESH = 10  # estimates between looks at the flow pattern, each of which may cost a simulation


def localized(
    fit: Callable[[Floats, Floats], Floats], steps: Floats, parts: Floats, bases: Sequence[csr_array]
) -> Floats:
    """The sum of the fits of the parts (samples, functions, parts), as far as the samples bear it out.

    Where one well gains what its neighbour loses, the shares vary far more than their sum, and fitting them
    apart does harm. So the sum is blended with the plain fit, as best predicts held-out samples.
    """
    whole = parts.sum(axis=2)
    plain, plain_errors = fit(steps, whole), held_out_errors(steps, whole).T
    local, local_errors = np.zeros_like(plain), np.zeros_like(plain_errors)
    for n, basis in enumerate(bases):
        along_basis = steps @ basis
        local += fit(along_basis, parts[..., n]) @ basis.T
        local_errors += held_out_errors(along_basis, parts[..., n]).T
    trust = np.clip(coefficients(plain_errors - local_errors, plain_errors), 0, 1)
    return trust * local + (1 - trust) * plain


class Localization:
    def __init__(self, layout: ControlLayout) -> None:
        self._layout = layout
        self._calls = 0
        self._bases: list[csr_array] = []
        lump = np.unique(np.c_[layout.kind, layout.period], axis=0, return_inverse=True)[1].ravel()
        self._lumps = csr_array((np.ones(len(lump)), (np.arange(len(lump)), lump)))

    def bases(self, probe: Probe) -> list[csr_array]:
        """For each well and then the field at large, the columns that its gradient is a combination of.

        There is one for each control and one for each lump, as long as their effects are expected to be.
        """
        if self._calls % REFRESH == 0:
            padded = np.pad(self._look(probe), (0, 1), constant_values=1.0)  # a control of no well has -1
            self._bases = [self._basis(influence) for influence in padded[:, self._layout.well]]
        self._calls += 1
        return self._bases

    def _basis(self, influence: Floats) -> csr_array:
        lumps = sparse.diags_array(LUMPED * (1 - influence)) @ self._lumps
        return sparse.hstack([sparse.diags_array(influence), lumps], format="csr")

    def _look(self, probe: Probe) -> Floats:
        """How much the controls of each column's well may matter to each row's."""
        names = self._layout.field.well_names
        run = probe.trajectory(0)
        if hasattr(run, "fluxes"):
            partners = np.zeros((len(names),) * 2)  # the part of a row's flow that it has with a column
            for injector, producer, edge in flow_graph(run).edges(data=True):
                i, p = names.index(injector), names.index(producer)
                partners[i, p], partners[p, i] = edge["injector_share"], edge["producer_share"]
        else:  # an external simulator tells nothing of fluxes, so all other wells count alike
            partners = np.full((len(names), len(names)), 1 / len(names))
        influence = np.clip(partners + partners @ partners, FLOOR, 1.0)
        parents = np.array([well.parent or well.name for well in self._layout.field.wells])
        return np.where(parents[:, None] == parents, 1.0, influence)  # intervals of one well are all its own
