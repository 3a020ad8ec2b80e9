"""Made-up field data: the five-spot's first 360 days under its own schedule, with noise and gaps."""

from datetime import timedelta

import numpy as np

from simulator import simulate
from waterflood.examples.five_spot import field

MONTHS = 12


def files() -> dict[str, str]:
    run, random = simulate(field()), np.random.default_rng(0)
    lines = ["date,well,oil_rate,water_rate,bhp,bhp_error"]
    for step, day in enumerate(np.cumsum(run.field.schedule.days)[:MONTHS]):
        date = f"{run.field.start + timedelta(days=day):%Y-%m-%d}"
        for w, well in enumerate(run.field.well_names):
            oil, water, pressure = (run[name][step, w] for name in ("oil_rate", "water_rate", "bhp"))
            if random.random() < 0.1:
                continue  # a well test that was missed
            if run.field.schedule.injects[step, w]:
                lines.append(f"{date},{well},,,{random.normal(pressure, 10):.0f},10")
            else:
                oil, water = np.maximum(random.normal([oil, water], 5), 0)
                lines.append(f"{date},{well},{oil:.1f},{water:.1f},,")
    return {"measurements.csv": "\n".join(lines) + "\n"}
