"""What the report adds to `waterflood optimize five-spot`. Run it in a fresh process, since imports count."""

import gc
import time
from importlib import import_module


def main() -> None:
    gc.set_threshold(100_000)  # as the command line does
    seconds, clock = {}, time.process_time()

    def lap(name: str) -> None:
        nonlocal clock
        seconds[name], clock = time.process_time() - clock, time.process_time()

    def announce(stage: str) -> None:
        if "simpler schedule" in stage:
            lap("start and optimize")

    findings = import_module("waterflood").optimize("five-spot", announce=announce)
    lap("simplify, and set wells back")
    import_module("matplotlib.figure")
    import_module("networkx")
    lap("import Matplotlib and NetworkX")
    files = import_module("waterflood.report").report_files(findings)
    lap("simulate twice, draw and write")
    for name, spent in seconds.items():
        print(f"{name:<32}{spent:5.2f} s of CPU, {spent / sum(seconds.values()):4.0%}")
    print(", ".join(f"{name} {len(data) / 1e3:.0f} kB" for name, data in files.items()))


if __name__ == "__main__":
    main()
