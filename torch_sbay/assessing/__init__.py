"""Any model's error on new rows, and whether it needs each stretch, with intervals and tests."""

from ._assess import assess
from ._result import Assessment

__all__ = ["Assessment", "assess"]
