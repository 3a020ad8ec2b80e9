"""Example 2 of Hassanabadi (2013): the uniform square, with an injector in each of two corners."""

from simulator import Field
from waterflood.examples import square


def field() -> Field:
    return square.field(injectors=[(2, 2), (20, 2)])
