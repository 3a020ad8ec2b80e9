"""The wells of `horizontal`, held to 420 and 380 bar instead of a rate."""

from simulator import Field
from waterflood.examples import horizontal


def field() -> Field:
    return horizontal.field("pressure")
