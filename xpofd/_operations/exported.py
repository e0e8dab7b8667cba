"""`reconstruct`, `screen`, `homogenize` and `validate` as users call them, on any container."""

from xpofd._operations import homogenize as _homogenizing
from xpofd._operations import reconstruct as _filling
from xpofd._operations import screen as _screening
from xpofd._operations import validate as _validation
from xpofd._operations.any_container import gives_dataset

# mypy fears that `obj` might come again among the further keywords.
reconstruct = gives_dataset(keeps_rest=True)(_filling.reconstruct)  # type: ignore[arg-type]
screen = gives_dataset(keeps_rest=True)(_screening.screen)
homogenize = gives_dataset(keeps_rest=True)(_homogenizing.homogenize)
validate = gives_dataset(keeps_rest=False)(_validation.validate)  # type: ignore[arg-type]

# pickle finds a function by its module and name, as when it is sent to a worker.
reconstruct.__module__ = screen.__module__ = homogenize.__module__ = validate.__module__ = __name__
