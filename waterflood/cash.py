"""A strategy's cash flow by calendar year, or by quarter if it is short."""

from datetime import datetime

import numpy as np
import pandas as pd

from ocp import Evaluation, Prices

COSTS = {
    "royalty": "royalty",
    "water_production_cost": "produced water",
    "water_injection_cost": "injected water",
    "gas_injection_cost": "injected gas",
    "fixed_cost": "fixed costs",
    "well_cost": "running the wells",
    "capital_cost": "opening and converting wells",
    "tax": "tax",
}
SALES = {"revenue": "oil revenue", "gas_revenue": "gas revenue"}
PARTS = {**SALES, **COSTS, "net": "net cash flow", "discounted": "discounted"}
_BY_QUARTER_UP_TO = 1100  # days


def parts_of(point: Evaluation, prices: Prices) -> pd.DataFrame:
    """The cash flow by report step, with zeros for the parts that the field does not have."""
    return point.cash_flow(prices).reindex(columns=["DATE", *PARTS], fill_value=0.0)


def by_calendar(point: Evaluation, prices: Prices) -> pd.DataFrame:
    """With the days "begin" and "end" of each row. A report step is shared out by its days."""
    box, flow = point.model.greybox, parts_of(point, prices)
    days = box.days[box.horizon.steps.start :][: len(flow) + 1]
    months, start = 3 if days[-1] - days[0] <= _BY_QUARTER_UP_TO else 12, box.field.start
    years = range(start.year, flow["DATE"].iloc[-1].year + 1)
    dates = [datetime(year, month, 1) for year in years for month in range(1, 13, months)]
    begins = np.array([(date - start).total_seconds() / 86400 for date in dates])
    edges = np.append(begins, np.inf).clip(days[0], days[-1])
    parts = {name: np.diff(np.interp(edges, days, np.r_[0, flow[name].cumsum()])) for name in PARTS}
    names = [f"{date.year}" if months == 12 else f"{date.year} Q{date.month // 3 + 1}" for date in dates]
    table = pd.DataFrame({"begin": edges[:-1], "end": edges[1:]} | parts, names)
    return table[table["end"] - table["begin"] > 1e-3]
