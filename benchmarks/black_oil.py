"""SPE9 beside OPM Flow at the better of two settings, on the same report steps. Run it on an idle machine.

python -m benchmarks.black_oil
"""

import tempfile

from benchmarks.measuring import command, flow_seconds, in_turns, npv_seeds, public_data, row, seconds
from simulator import Input, Simulator, output_columns, read_deck
from simulator.reservoir.schedule import Limit


def main() -> None:
    deck = public_data() / "black_oil" / "opm_spe9" / "SPE9_CP.DATA"

    def process() -> float:
        with tempfile.TemporaryDirectory() as out:
            return command(out, "simulate", deck)

    process()  # which may have to compile
    memory, field = process(), read_deck(deck)
    simulator = Simulator(field, [Input("bhp", name) for name in field.well_names])
    run = simulator.run(pressures := field.schedule.limits[..., Limit.BHP])
    seeds = npv_seeds(run)
    seeds[..., output_columns(field, "gas_volume")] = 3
    simulator.adjoint(run, seeds)
    t = in_turns(
        default=lambda: flow_seconds(deck),
        cprw=lambda: flow_seconds(deck, "--linear-solver=cprw"),
        forward=lambda: seconds(lambda: simulator.run(pressures), repeats=1),
        adjoint=lambda: seconds(lambda: simulator.adjoint(run, seeds), repeats=1),
        process=lambda: seconds(process, repeats=1),
    )
    flow = min(t["default"], t["cprw"])
    row("", "ours", "Flow", "ratio")
    print("|---|--:|--:|--:|")
    for what, ours in (("simulation", t["forward"]), ("the whole of `waterflood simulate`", t["process"])):
        row(f"SPE9, {what}", f"{ours:.3g} s", f"{flow:.3g} s", f"{flow / ours:.1f} times as fast")
    row("SPE9, its peak memory", f"{memory:.0f} MB", "", "")
    row("SPE9, adjoint", f"{t['adjoint']:.3g} s", "", f"{t['adjoint'] / t['forward']:.2f} simulations")


if __name__ == "__main__":
    main()
