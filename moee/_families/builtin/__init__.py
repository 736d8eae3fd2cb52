"""The built-in families. Importing a module here registers its own."""

from . import baselines, marshall_olkin, ported
from .registry import MODELS

__all__ = ["MODELS", "baselines", "marshall_olkin", "ported"]
