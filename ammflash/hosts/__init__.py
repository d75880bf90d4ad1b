"""Adapters for simulators: `hosts.thermo`, `hosts.biosteam` and `hosts.openmdao`. Import the one that you need."""
