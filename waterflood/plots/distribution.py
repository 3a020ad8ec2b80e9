"""How the objective varies between the realizations of an ensemble."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ocp import Evaluation
from ocp.wording import counted
from simulator import InputError
from waterflood.findings import RunRecord
from waterflood.plots import layout
from waterflood.plots.labels import objective_label
from waterflood.plots.strategies import Found, strategies_of
from waterflood.plots.style import looks, plain_ticks, styled


def samples_of(
    result: Found, baselines: Mapping[str, Evaluation] | None = None
) -> dict[str, dict[str, Evaluation]]:
    """The strategies on the realizations that were optimized and on those held out, by a title for each."""
    strategies, samples = strategies_of(result, baselines), {}
    own, point = next(iter(strategies.items()))
    if (count := len(point.realizations)) > 1:
        samples[f"{count} realizations that were optimized"] = strategies
    if isinstance(result, RunRecord) and (held := result.held_out):
        count = len(held["optimized"].realizations)
        title = f"{counted(count, 'realization')} held out"
        samples[title] = {own if name == "optimized" else name: each for name, each in held.items()}
    return samples


@styled
def plot_distribution(result: Found, baselines: Mapping[str, Evaluation] | None = None) -> Figure:
    """Draw the cumulative probability of each strategy's objective over an ensemble, and mark its mean.

    The realizations that a study held out get a panel of their own.

    Args:
        result: What `ocp.solve`, `ocp.evaluate` or `waterflood.optimize` returns.
        baselines: More evaluations or results to draw, by name. None adds none to those that `Findings` hold.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The model has one realization, and none were held out.
    """
    if not (samples := samples_of(result, baselines)):
        raise InputError("a distribution needs an ensemble, and this model has one realization")
    strategies = strategies_of(result, baselines)
    label, look = objective_label(next(iter(strategies.values()))), looks(strategies)
    figure, panels = layout.charts([len(samples)], 2.6, legend=[*strategies, "mean"])
    entries = {}
    for axes, (title, sample) in zip(panels, samples.items(), strict=True):
        for name, strategy in sample.items():
            values, probability = strategy.distribution().to_numpy(), strategy.probability.to_numpy()
            order = np.argsort(values)
            (entries[name],) = axes.plot(
                values[np.r_[order[0], order]],
                100 * np.r_[0, probability[order].cumsum()],
                ds="steps-post",
                **look[name],
            )
            axes.plot(
                values @ probability,
                0,
                "^",
                ms=8,
                color=look[name]["color"],
                mec="white",
                mew=0.5,
                clip_on=False,
                zorder=4,
            )
        axes.set(title=title, xlabel=str(label), ylabel="Chance of exceeding it", ylim=(0, 101))
        axes.set_yticks([10, 50, 90], ["P90", "P50", "P10"])
        plain_ticks(axes.xaxis, 5 if len(samples) > 1 else 8)
    ends = [axes.get_xlim() for axes in panels]
    for axes in panels:
        axes.set_xlim(np.min(ends), np.max(ends))
    (mean,) = panels[0].plot([], [], "^", ms=7, color="0.25")
    layout.add_legend(figure, entries | {"mean": mean})
    return figure
