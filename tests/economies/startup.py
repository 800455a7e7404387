"""Runs first in every Python process that the tests start, as a part of its `sitecustomize`."""

import atexit
import gc
import importlib.util
import sys


def collect_seldom():
    """The collector would search every library again and again, and several times at the exit."""
    gc.set_threshold(50_000, 20, 50)
    atexit.register(gc.freeze)


def import_on_first_use(package):
    """`import package` then gives a module whose code runs when one of its names is asked for.

    `importlib.util.LazyLoader` would not do: on Python 3.11, the import statement itself loads it.
    """
    spec = importlib.util.find_spec(package)
    if spec is None:
        return
    module = importlib.util.module_from_spec(spec)

    def load(name):
        del module.__getattr__
        module.__path__ = spec.submodule_search_locations
        spec.loader.exec_module(module)
        return getattr(module, name)

    del module.__path__  # so that importing a submodule asks for a name too
    module.__getattr__ = load
    sys.modules[package] = module


if __name__ == "sitecustomize":
    collect_seldom()
    # A quarter of `import ray` goes to these, with which it would call clouds and print tables.
    import_on_first_use("requests")
    import_on_first_use("wcwidth")
