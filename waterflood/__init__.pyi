from .comparing import compare as compare
from .examples.catalog import write_example as write_example
from .findings import Findings as Findings
from .output.record import read_result as read_result
from .output.writing import write_results as write_results
from .running import optimize as optimize
from .studies.study import Study as Study
from .studies.study import load_study as load_study
