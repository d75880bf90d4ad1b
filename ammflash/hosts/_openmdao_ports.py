"""Connecting streams in an OpenMDAO group, where a port of the user's own may have no enthalpy."""

from typing import Any

ENTHALPY = "enthalpy_flow"


def _connect_enthalpy(group: Any, source: str, target: str) -> None:
    group._setup_var_data()  # noqa: SLF001 - during `configure`, nothing public gives a group's promoted names
    ends = {"output": f"{source}_{ENTHALPY}", "input": f"{target}_{ENTHALPY}"}
    known = {side: group.get_io_metadata(iotypes=side, metadata_keys=[]).values() for side in ends}
    if all(any(variable["prom_name"] == name for variable in known[side]) for side, name in ends.items()):
        group.connect(*ends.values())


class _Configure:
    """Stands in for a group's `configure`, as only then is it known which ports have an enthalpy."""

    def __init__(self, group: Any) -> None:
        self.group, self.own = group, group.configure
        self.pairs: dict[str, str] = {}

    def __call__(self) -> None:
        self.own()
        for target, source in self.pairs.items():
            _connect_enthalpy(self.group, source, target)


def connect(group: Any, source: str, target: str) -> None:
    """Connect a stream: `connect(model, "separator.vapor", "purge.inlet")`. A port of your own needs no enthalpy.

    >>> connect(problem.model, "converter.outlet", "separator.inlet")  # doctest: +SKIP
    """
    for variable in ("flows", "T", "P"):
        group.connect(f"{source}_{variable}", f"{target}_{variable}")
    if not isinstance(group.configure, _Configure):
        status = (getattr(group, "_problem_meta", None) or {}).get("setup_status")  # nothing public tells
        if getattr(status, "name", "") == "POST_CONFIGURE":  # this call is from `configure` itself
            _connect_enthalpy(group, source, target)
            return
        group.configure = _Configure(group)
    group.configure.pairs[target] = source
