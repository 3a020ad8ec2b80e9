"""Findings that show themselves in a terminal and in a notebook."""

from waterflood.findings import RunRecord
from waterflood.output.verdict import verdict
from waterflood.report.summary import for_notebook


class Findings(RunRecord):
    """All that a run of a study found, from which the files and the report are made.

    `optimize` and `compare` return one. To add to the report on a result of your own, give `write_results` a
    `Findings(result, baselines=..., notes=...)`.

    Attributes:
        result: The `ocp.Result`. A front, a hierarchy, a placement or a closed loop gives its own kind.
        baselines: Evaluations of other strategies, by name, such as "reactive" and "nominal".
        held_out: Evaluations of the "optimized", "initial" and "reactive" strategies on the realizations that
            were held out. Empty if none were.
        simpler: The evaluation of a schedule with fewer changes and round numbers, from `ocp.simplify`; or
            None.
        gain_by_well: The table of `ocp.gain_by_well`, or None.
        comparison: After `compare`, the `formulations.Comparison` of all runs. Otherwise None.
        tables: More tables to write, as DataFrames by file name, such as "front.csv".
        figures: More figures for the report, by caption. Each is a function without arguments that returns a
            Matplotlib figure.
        notes: Sentences for the terminal and the report.
        warnings: The texts of the warnings from reading, solving and writing. result.json and the report have
            these and `result.warnings`.
        usable: Whether the result is usable, its deck could be written, and Flow confirmed it if asked to.
            The command's exit status is then 0.
    """

    __repr__ = verdict
    _repr_html_ = for_notebook
