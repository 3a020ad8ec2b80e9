from .comparison import Comparison as Comparison
from .comparison import Setup as Setup
from .comparison import compare as compare
from .refinement import Refinement as Refinement
