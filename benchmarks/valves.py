"""Valves along horizontal wells: static against dynamic, under rate and under pressure control.

Run as `python -m benchmarks.valves [horizontal]`.
"""

import sys

import ocp
import waterflood


def horizontal() -> None:
    print("| wells held to | valves | NPV, M$ | oil, 1000 m3 | water produced | water injected |")
    print("|---|---|--:|--:|--:|--:|")
    for control in ("rate", "pressure"):
        study = waterflood.load_study(f"horizontal-{control}")
        once = study.build_model(periods=1)
        static = ocp.solve(once, study.solver, max_simulations=60)
        for (well, interval, _), valve in study.model.valve.items():
            valve.set_value(once.valve[well, interval, 0].value)
        dynamic = ocp.solve(study.model, study.solver, max_simulations=100)
        for name, point in (("open", static.initial), ("static", static), ("dynamic", dynamic)):
            totals = point.summary.iloc[-1][["FOPT", "FWPT", "FWIT"]]
            volumes = " | ".join(f"{total / 1e3:.0f}" for total in totals)
            print(f"| {control} | {name} | {point.objective / 1e6:.2f} | {volumes} |", flush=True)


def main(names: tuple[str, ...] = ()) -> None:
    cases = {"horizontal": horizontal}
    for name in names or cases:
        cases[name]()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
