"""numba translates a function, and the kernels that it calls, into LLVM's intermediate language.

numba never makes the machine code that we run. So the code does not depend on the processor that it was translated on.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from ammflash.core.native import python_call
from ammflash.core.native.backend import Translation
from ammflash.core.native.functions import KERNELS, NativeFunction
from ammflash.core.native.intrinsics import COMPILED_FORMS, OPTIONS

# numba's settings that change the IR, with their defaults. Code that is kept must not depend on a user's choice.
_DEFAULT_SETTINGS = {
    "BOUNDSCHECK": None,
    "DEBUGINFO_DEFAULT": 0,
    "DEBUG_JIT": 0,
    "DISABLE_JIT": 0,
    "EXTEND_VARIABLE_LIFETIMES": 0,
    "LOOP_VECTORIZE": 0,  # The back end does that, for each target.
    "SLP_VECTORIZE": 0,
}


def _compile(function: Callable[..., Any], argument_types: Sequence[Any], options: dict[str, Any]) -> Any:
    """Return numba's result for a function, which has its IR and its description."""
    dispatcher = numba.njit(tuple(argument_types), **options)(function)
    (compiled,) = dispatcher.overloads.values()
    return compiled


@functools.cache
def _options() -> dict[str, Any]:
    """Return numba's options: with our quick pipeline if that works in this release of numba, and else with its own."""
    try:
        from ammflash.core.native.quick_pipeline import QuickCompiler

        options = OPTIONS | {"pipeline_class": QuickCompiler}
        callee = register_jitable(**options)(lambda x: x)
        llvm.parse_assembly(_compile(lambda x: callee(x), [numba.float64], options).library.get_llvm_str()).verify()
    except Exception:  # A change in numba's private parts could raise anything.
        return OPTIONS
    return options


@contextlib.contextmanager
def _default_settings() -> Iterator[None]:
    """Give numba its default settings for a while. They belong to the host program, so they are put back."""
    numba.config.reload_config()  # numba would otherwise read a changed environment later, and undo ours.
    defaults = _DEFAULT_SETTINGS | {"OPT": type(numba.config.OPT)(3)}
    hosts = {name: getattr(numba.config, name, default) for name, default in defaults.items()}
    vars(numba.config).update(defaults)
    try:
        yield
    finally:
        vars(numba.config).update(hosts)


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """numba makes millions of objects that it keeps, and searching them for garbage again and again takes long."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _register(function: Callable[..., Any], compiled_form: Callable[..., Any]) -> None:
    """Tell numba to compile `compiled_form` wherever it finds a call of `function`."""
    overload(function, jit_options=_options(), strict=False)(lambda *_, **__: compiled_form)


@contextlib.contextmanager
def _numba_at_work() -> Iterator[None]:
    """Prepare numba to translate any of the kernels that have been declared."""
    with global_compiler_lock, _default_settings(), _without_garbage_collection():
        for kernel in KERNELS:
            _register(kernel, kernel)
        for function, compiled_form in COMPILED_FORMS.items():
            _register(function, compiled_form)
        yield


def translate_function(function: Callable[..., Any], argument_types: Sequence[Any]) -> Translation:
    """Translate a function that is called in numba's own convention, with arguments of these numba types."""
    with _numba_at_work():
        compiled = _compile(function, argument_types, _options())
        return Translation([compiled.library.get_llvm_str()], compiled.fndesc.mangled_name)


def _translate_entry(entry: NativeFunction) -> Translation:
    argument_types = [python_call.numba_type(kind) for kind in python_call.parameters_of(entry.source).values()]
    with _numba_at_work():
        compiled = _compile(entry.source, argument_types, _options())
        wrapper = python_call.wrapper_module(entry.source, compiled, entry.symbol)
        return Translation([str(wrapper), compiled.library.get_llvm_str()], entry.symbol)


def translate(function: NativeFunction) -> Translation:
    """Translate a routine, or an entry with its wrapper for Python."""
    if function.examples is None:  # Only a routine has those.
        return _translate_entry(function)
    return translate_function(function.source, [numba.typeof(example) for example in function.examples()])
