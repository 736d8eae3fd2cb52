"""The built-in families. Importing a module here registers its own."""

from . import baselines, marshall_olkin, ported  # noqa: F401
from .registry import MODELS

__all__ = ["MODELS"]
