"""Numba's compiler, without the work that our kernels have no use for.

Numba optimises every function by itself and then twice with its module, and makes
machine code even of a helper that is only ever inlined. Here each kernel is optimised
once its helpers are in it, which shortens the wait in a first fit.
"""

import gc
from typing import Any

from numba.core import codegen, compiler


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        # Callers link to this copy. The machine code then needs none of the functions.
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class KernelCompiler(compiler.Compiler):
    library_class: type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = self.library_class(
            state.targetctx.codegen(), function.__qualname__
        )
        state.library.enable_object_caching()
        # Compiling makes millions of objects, and each collection would visit them all.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    library_class = _HelperLibrary
