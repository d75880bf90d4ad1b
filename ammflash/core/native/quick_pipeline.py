"""A numba pipeline that does only what kernels need. It translates them in less than half of the usual time.

numba would optimise each kernel and make machine code of it, and do both again inside each caller. Here the IR is only
collected, since the back end does all that once.

This is the only module that overrides private parts of numba. `frontend.py` does without it if it no longer works.
"""

import types
from typing import Any

from llvmlite import binding as llvm
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# These passes serve features that kernels do not use, such as closures, `with`, `raise` and sums of whole arrays.
_NEEDLESS_PASSES = {
    "DeadBranchPrune",
    "DumpParforDiagnostics",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}


class _CollectedCode(JITCodeLibrary):
    """A numba code library that keeps one function's IR, and a list of the libraries of its callees."""

    codegen = types.SimpleNamespace(set_env=lambda *_: None)

    def __init__(self, codegen: Any) -> None:
        super().__init__(codegen, "kernel")
        self.modules: list[llvm.ModuleRef] = []
        self.callees: list[Any] = []

    def add_ir_module(self, ir_module: Any) -> None:
        self.modules.append(llvm.parse_assembly(cgutils.normalize_ir_text(str(ir_module))))

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def finalize(self) -> None:
        """Leave the linking to `get_llvm_str`, which is called only for an entry or a routine."""

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def get_llvm_str(self) -> str:
        """Return the IR of the function and of all that it calls, directly or not."""
        collected = [self]
        numbas_own = {}  # Such as the code of `min`. They come last, because LLVM drops one that nothing calls yet.
        for library in collected:  # The list grows as we go.
            for callee in library.callees:
                if not isinstance(callee, _CollectedCode):
                    numbas_own[callee] = callee._get_module_for_linking()  # noqa: SLF001
                elif callee not in collected:
                    collected.append(callee)
        first, *others = [module for library in collected for module in library.modules]
        linked = first.clone()
        for module in (*others, *numbas_own.values()):
            linked.link_in(module, preserve=True)
        return str(linked)


class QuickCompiler(Compiler):
    """The pipeline, for numba's option `pipeline_class`."""

    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _CollectedCode(target.codegen()), *rest)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [(step, text) for step, text in pipeline.passes if step.__name__ not in _NEEDLESS_PASSES]
        return [pipeline]
