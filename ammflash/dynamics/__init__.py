"""A flowsheet in time, as a system of ordinary differential equations.

Only slow things are states: the temperatures of catalyst and of exchanger walls, the gas in a loop or a tank, and the
controllers. Gas passes every unit at once, through the unit's steady kernel. `docs/methods.md` describes the method.

| Module | Its job |
|---|---|
| `equipment.py` | Decides which units hold heat or gas, and what has to be assumed |
| `program.py` | Records arithmetic and calls of kernels as a list of instructions, which `kernels/` runs |
| `setting_builder.py`, `unit_builder.py`, `plant.py` | Write that program for a flowsheet, in three layers |
| `variables.py`, `tears.py` | Its states and unknowns, and the tearing of circles that no state breaks |
| `holdups.py`, `controllers.py` | The equations of the states |
| `varying.py` | Passes the settings that change in time to the kernels |
| `system.py` | Solves for the torn values, and gives the rates of the states and their derivatives |
| `modes.py` | The eigenvalues about a steady state |
"""
