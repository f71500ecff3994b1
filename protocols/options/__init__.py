"""The `analysis:` settings of each study.

They live apart from the analysis, so that checking a protocol loads no numerical library.
"""

from motorlab import moved

__getattr__ = moved.names(__name__)
