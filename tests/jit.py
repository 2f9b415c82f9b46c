"""TorchScript, by the names that torch 2.7 to 2.16 all have."""

from torch.jit._script import script
from torch.jit._serialization import load, save
from torch.jit._trace import trace

__all__ = ["load", "save", "script", "trace"]
