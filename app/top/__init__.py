"""Joint probability distributions of photon pairs, from camera frames.

    import pairscope

    result = pairscope.analyze(pairscope.simulate(2000))
    print(result)
    result.plot()

These are the names of `pairscope.app.api`. They load on first use, so that commands start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pairscope.resources.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from pairscope.app.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # Python also asks here for a subpackage before it imports it.
        if name == "__all__" or not (name.startswith("_") or name in _SUBPACKAGES):
            api = importlib.import_module("pairscope.app.api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'pairscope' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]


_SUBPACKAGES = ("app", "hardware", "processing", "resources", "storage")
