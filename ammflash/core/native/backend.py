"""LLVM optimises the IR of a function for one target, and writes it as an object file."""

import re
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from ammflash.core.native.code_targets import CodeTarget
from ammflash.core.native.functions import MATH_SYMBOLS, PYTHON_PREFIX, PYTHON_SYMBOLS
from ammflash.errors import AmmflashError


class Translation(NamedTuple):
    """A function and all that it calls, in LLVM's intermediate language. It suits any 64-bit little-endian target."""

    modules: list[str]
    root: str  # The symbol of the function itself.


_OPTIMISATION_LEVEL = 3
_STANDARD_NAMES = {"_hypot": "hypot"}  # On Windows numba uses this older name, which other systems lack.
_PROVIDED = {*MATH_SYMBOLS, *(PYTHON_PREFIX + name for name in PYTHON_SYMBOLS)}

# LLVM's name for each operating system. Its linker in memory reads only ELF files on Windows, where a DLL needs COFF.
_SYSTEMS_FOR_LOADING = {"linux": "unknown-linux-gnu", "win32": "pc-windows-msvc-elf", "darwin": "apple-macosx11.0"}
_SYSTEMS_FOR_LIBRARIES = _SYSTEMS_FOR_LOADING | {"win32": "w64-windows-gnu"}


def _triple(target: CodeTarget, systems: dict[str, str]) -> str:
    if target.system not in systems:  # Then it can only be the system that we are running on.
        return llvm.get_process_triple()
    return f"{target.architecture}-{systems[target.system]}"


def _machine(triple: str, target: CodeTarget, **options: Any) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(triple).create_target_machine(cpu=target.cpu, opt=_OPTIMISATION_LEVEL, **options)


def _optimise(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    if hasattr(llvm, "create_pass_builder"):
        tuning = llvm.create_pipeline_tuning_options(speed_level=_OPTIMISATION_LEVEL)
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
        return
    # This is the older interface of llvmlite 0.43, which BioSTEAM needs on Python 3.11.
    passes = llvm.create_module_pass_manager()
    machine.add_analysis_passes(passes)
    old_builder = llvm.create_pass_manager_builder()
    old_builder.opt_level = _OPTIMISATION_LEVEL
    old_builder.loop_vectorize = True
    old_builder.inlining_threshold = 275  # LLVM's own value for this level.
    old_builder.populate(passes)
    passes.run(module)


def _module(translation: Translation, symbol: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """Return the translation as one module for this machine. It exports only its root, renamed to `symbol`."""
    context = llvm.create_context()
    module, *others = (llvm.parse_assembly(text, context) for text in translation.modules)
    for other in others:
        module.link_in(other)
    module.verify()
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration:
            value.name = _STANDARD_NAMES.get(value.name, value.name)
            continue
        if value.name == translation.root:
            value.name = symbol
            value.linkage = "external"
        else:
            value.linkage = "private"
    return module


def _emit(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> bytes:
    _optimise(module, machine)
    for value in (*module.functions, *module.global_variables):
        # LLVM's linker would not report a missing symbol, and the call to it would crash.
        if value.is_declaration and not value.name.startswith("llvm.") and value.name not in _PROVIDED:
            raise AmmflashError(f"a kernel needs {value.name}, which is not among the symbols of functions.py")
    return machine.emit_object(module)


def object_for_loading(translation: Translation, symbol: str, target: CodeTarget) -> bytes:
    """Return an object file for `loader.py`. Its code may lie at any distance from the functions that it calls."""
    triple = _triple(target, _SYSTEMS_FOR_LOADING)
    relocation = "static" if target.architecture == "x86_64" and target.system != "darwin" else "default"
    machine = _machine(triple, target, reloc=relocation, codemodel="large", jit=True)
    return _emit(_module(translation, symbol, machine), machine)


def _always_inlined(text: str, prefixes: tuple[str, ...]) -> str:
    """Mark the functions whose symbols start so. llvmlite's own method for that is faulty in most of its releases."""
    for prefix in prefixes:
        text = re.sub(rf"(?m)^(define [^@]*@{prefix}.*) {{$", r"\1 alwaysinline {", text)
    return text


def object_for_library(
    translation: Translation, symbol: str, target: CodeTarget, inlined: tuple[str, ...] = ()
) -> bytes:
    """Return an object file for a shared library. Functions whose symbols start with `inlined` are always inlined."""
    triple = _triple(target, _SYSTEMS_FOR_LIBRARIES)
    machine = _machine(triple, target, reloc="pic", codemodel="small")
    modules = [_always_inlined(text, inlined) for text in translation.modules]
    module = _module(translation._replace(modules=modules), symbol, machine)
    module.get_function(symbol).visibility = "hidden"
    return _emit(module, machine)
