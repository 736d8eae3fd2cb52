"""Labels that tell families apart, in a table or a legend."""

from collections.abc import Sequence
from numbers import Real

from .distribution import Subject
from .family import Family, family, recipe_of
from .makers import as_model


def labels(families: Sequence[Family]) -> list[str]:
    """Their names; but different families of one name are spelt out in full, and numbered if that is not enough."""
    distinct = list(dict.fromkeys(families))
    names = [each.name for each in distinct]
    full = [name if names.count(name) == 1 else _spelt_out(each) for name, each in zip(names, distinct, strict=True)]
    numbered = [name if full.count(name) == 1 else f"{name} #{full[:i].count(name) + 1}" for i, name in enumerate(full)]
    return [numbered[distinct.index(each)] for each in families]


def _spelt_out(part: Subject) -> str:
    if isinstance(part, Real):
        return f"{part:g}"
    if isinstance(part, tuple):
        return f"{len(part)} paths"
    if isinstance(part, Family):
        maker, arguments, *_ = recipe_of(part)
        if maker is family:
            return _spelt_out(arguments[0])
        if part.name.startswith(f"{maker.__name__}("):
            return f"{maker.__name__}({', '.join(map(_spelt_out, arguments))})"
    name = as_model(part).name
    if (keywords := getattr(part, "kwds", None)) is not None:  # frozen by SciPy
        values = [*map(str, getattr(part, "args", ())), *(f"{key}={value}" for key, value in keywords.items())]
        return f"{name}({', '.join(values)})"
    return name
