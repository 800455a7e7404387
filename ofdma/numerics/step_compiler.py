"""Compiles a step only as far as a kernel needs it. `dispatchers` gives this to numba.

numba would optimise each step and make machine code of it, and then do both again for the copy
within every kernel. Only those copies ever run.
"""

from typing import Any

from ofdma.numerics.numba_internals import numba

llvm = numba.core.codegen.ll


class _StepLibrary(numba.core.codegen.JITCodeLibrary):  # type: ignore[misc]
    """numba's holder of a function's LLVM code, with the last stage left to the kernel."""

    def _optimize_final_module(self) -> None:
        """Set the code aside for kernels, so that none is left to turn into machine code."""
        code = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # several steps of a kernel may bring a copy
        self._shared_module = code

        # numba goes on to fill in a variable of each function, by which `print` finds Python.
        lines = [str(self.create_ir_module(self.name))]
        for variable in code.global_variables:
            if variable.linkage == llvm.Linkage.common:
                lines.append(str(variable))
        self._final_module: Any = llvm.parse_assembly("\n".join(lines))


class StepCompiler(numba.core.compiler.Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")
