"""What we rely on of numba beyond its documented interface, and the check that it is there.

`compiled` and `lowering` import numba through this module, and only once a kernel is needed.
pyproject.toml admits only the versions of numba that were tried. Before raising that bound, run
tests/ofdma/numerics, which tests each reliance by what it is for.
"""

import os
from operator import attrgetter
from typing import Any

# Kernels rely on machine integers, so they are compiled even under NUMBA_DISABLE_JIT.
os.environ.pop("NUMBA_DISABLE_JIT", None)

import numba
import numba.core.caching

numba.config.DISABLE_JIT = False

RELIED_ON = {
    "core.cpu.CPUTargetOptions._nrt": "kernels without reference counting",
    "core.cpu.CPUTargetOptions.forceinline": "steps that are inlined",
    "core.cpu.CPUTargetOptions.no_cpython_wrapper": "steps that compile quickly",
    "core.cpu.CPUTargetOptions.no_cfunc_wrapper": "kernels that compile quickly",
    "core.dispatcher.Dispatcher._numba_type_": "calling a step that is compiled on first use",
    "core.dispatcher.Dispatcher.compile": "settings that hold while a kernel is compiled",
    "core.dispatcher.Dispatcher.get_call_template": "compiling a step once for all constants",
    "core.compiler_lock.global_compiler_lock": "keeping those settings from other threads",
    "core.codegen.ll.set_option": "keeping LLVM from unrolling short loops",
    "core.registry.cpu_target.typing_context": "giving an intrinsic a plain Python twin",
    "core.cgutils.get_item_pointer": "loading and storing vectors",
    "core.caching.FunctionCache._load_overload": "loading a kernel without the compiler's imports",
    "core.caching.FunctionCache.save_overload": "going on when the disk is full",
    "core.caching.FunctionCache.flush": "replacing a damaged entry of the cache",
    "core.caching.IndexDataCacheFile": "one cache for all installations of our source",
    "config.CACHE_DIR": "a cache folder that changes with our source",
}
"""By attribute of numba: what it is needed for."""


def check(module: Any) -> None:
    """Raises ImportError, in one line, if this numba lacks anything that we rely on."""
    for name, purpose in RELIED_ON.items():
        try:
            attrgetter(name)(module)
        except AttributeError:
            raise ImportError(
                f"numba {module.__version__} has no {name}, which ofdma-sweep needs for {purpose}. "
                "Install the numba that `pip check` asks for"
            ) from None


check(numba)

__all__ = ["numba"]
