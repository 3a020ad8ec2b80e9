"""Work for the pools' tests, in a module that is quick for workers to import."""

import os
import signal
import time
from pathlib import Path


class Model:
    """Counts how often it is pickled, and how many of its kind hold a workspace in this process."""

    workspaces = set()  # noqa: RUF012

    def __init__(self, number):
        self.number, self.pickled = number, 0

    def __reduce__(self):
        self.pickled += 1
        return Model, (self.number,)

    def release(self):
        Model.workspaces.discard(self.number)


def use(model, factor, seconds=0.0):
    Model.workspaces.add(model.number)
    time.sleep(seconds)
    return model.number * factor, os.getpid(), len(Model.workspaces)


def die_once(model, marker):
    if marker and not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return model.number


def die_if(fatal):
    if fatal:
        os.kill(os.getpid(), signal.SIGKILL)
