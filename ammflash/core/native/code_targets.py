"""The operating systems and processors that machine code is made for."""

import functools
import sys
from collections.abc import Collection
from typing import NamedTuple

from llvmlite import binding as llvm


class CodeTarget(NamedTuple):
    """An operating system, an architecture, and the level of processor that the code may assume."""

    system: str  # As in `sys.platform`.
    architecture: str
    cpu: str  # LLVM's name for the level.

    @property
    def name(self) -> str:
        """The name of the folder that has its object files."""
        return f"{self.system}-{self.architecture}-{self.cpu}"


# The levels of x86-64, best first, each with the features that it needs; see the System V x86-64 psABI, section 3.1.1.
# The kernels are about a fifth faster at level 3, which every Core processor has had since 2013.
_X86_LEVELS = {
    "x86-64-v3": {
        *("cx16", "sahf", "popcnt", "sse3", "ssse3", "sse4.1", "sse4.2"),
        *("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
    },
    "x86-64": set(),
}
_ARCHITECTURE_NAMES = {"amd64": "x86_64", "arm64": "aarch64"}


def targets_for(system: str, architecture: str) -> list[CodeTarget]:
    """Return a target for each level of processor that this architecture has, best first."""
    levels = list(_X86_LEVELS) if architecture == "x86_64" else ["generic"]
    return [CodeTarget(system, architecture, level) for level in levels]


def best_target(system: str, architecture: str, features: Collection[str]) -> CodeTarget:
    """Return the best target that a processor with these features can run.

    >>> best_target("linux", "x86_64", {"sse3", "avx", "avx2"}).cpu
    'x86-64'
    """
    targets = targets_for(system, architecture)
    return next(target for target in targets if _X86_LEVELS.get(target.cpu, set()).issubset(features))


def host_architecture() -> str:
    """Return the architecture of this process. Under emulation, as on Windows on ARM, it is not the machine's."""
    architecture, *_ = llvm.get_process_triple().split("-")
    return _ARCHITECTURE_NAMES.get(architecture, architecture)


def _host_features() -> set[str]:
    """Return the features that both the processor and the operating system support."""
    try:
        return {name for name, is_present in llvm.get_host_cpu_features().items() if is_present}
    except RuntimeError:  # LLVM cannot list them on every system.
        return set()


@functools.cache
def host_target() -> CodeTarget:
    """Return the target whose code this process runs."""
    return best_target(sys.platform, host_architecture(), _host_features())
