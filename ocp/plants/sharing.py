"""The mark of what is sent to a worker only once."""

import uuid
from functools import cached_property
from typing import Any


class Shared:
    """Marks a large argument, such as a simulator, that is sent to each worker at most once.

    The function receives the value itself, which must not change once shared. If the value has a
    `release` method, a worker calls it on turning to other values, so that memory for work in progress
    follows the number of workers and not the number of models.
    """

    def __init__(self, value: Any) -> None:
        self.value = value

    @cached_property
    def token(self) -> str:
        return f"shared-{uuid.uuid4().hex}"
