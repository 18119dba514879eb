"""The module paths of release 1.0, which keep working. New code does not need this file."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A released module, and the modules that hold its names. "old=module:new" is a name that changed.
MOVED = {
    "anticipatory": ["policies.anticipatory"],
    "appointments": ["regression.appointments"],
    "basis": ["policies.value_function"],
    "cells": ["tables.cells"],
    "cli": ["commands.main"],
    "cli_pharmacy": ["commands.pharmacy", "commands.options"],
    "design_matrix": ["regression.design_matrix", "listing=basics.text:listed"],
    "errors": ["basics.errors"],
    "exact": ["solvers.exact"],
    "exports": ["pharmacy.sheet.files"],
    "files": [
        "pharmacy.export.orders",
        "pharmacy.stock.vial_file",
        "pharmacy.export.checks",
        "loading.medication_table",
    ],
    "grids": ["tables.grids", "tables.opening"],
    "hindsight": ["solvers.hindsight"],
    "history": ["pharmacy.replaying", "pharmacy.estimation"],
    "instance": ["model.instance"],
    "instances": ["loading.instances"],
    "jit": ["basics.compiler", "compiled=basics.compiler:kernel", "ctrl_c_deferred=basics.signals:stops_deferred"],
    "learning": ["experiments.training", "experiments.algorithm_1", "experiments.rls"],
    "medications": ["model.medications"],
    "mip": ["solvers.mip", "solvers.highs"],
    "model": [
        "model.records",
        "model.costs",
        "model.transition",
        "model.feasibility",
        "model.workspace",
        "Floor=model.workspace:Workspace",
        "empty_floor=model.workspace:empty_workspace",
    ],
    "open_vials": ["pharmacy.stock.following"],
    "outlook": ["policies.anticipatory"],  # Like rollout, it held only internals, which are gone.
    "patients": ["model.patients", "model.demand", "model.sampling"],
    "pharmacy": ["pharmacy.calendar", "pharmacy.settings"],
    "planning": ["pharmacy.planning"],
    "policies": ["policies.named", "policies.one_day", "SOLVERS=solvers.problem:OWN_SOLVERS"],
    "regression": ["regression.fitting"],
    "reproduction": ["commands.reproduction", "commands.notebook_run"],
    "results": ["experiments.results"],
    "rollout": ["policies.anticipatory"],
    "rules": ["policies.one_day"],
    "scores": ["regression.scores"],
    "sheets": [
        "pharmacy.wording",
        "pharmacy.sheet.content",
        "pharmacy.sheet.text",
        "pharmacy.sheet.files",
        "euros=basics.text:money",
    ],
    "simulation": ["experiments.simulation", "experiments.simulator", "experiments.parallel", "model.sampling"],
    "solver": ["solvers.search.one_day", "solvers.problem"],
    "state": ["model.state", "model.costs", "model.feasibility"],
    "storage": ["basics.storage"],
    "subsets": ["solvers.search.subsets", "solvers.problem"],
    "tables": ["tables.reader", "tables.table", "tables.headers"],
    "vials": ["model.vials", "model.records", "Shelf=model.vials:OnHand", "shelf_of=model.vials:on_hand_of"],
    "whatif": ["plots.panel"],
}


def _homes(released: str) -> list[ModuleType]:
    paths = MOVED[released.removeprefix("pharmlib.")]
    return [import_module(f"pharmlib.{path}") for path in paths if "=" not in path]


def _locate(released: str, name: str) -> tuple[ModuleType, str]:
    """The module that holds a released name today, and what it is called there."""
    for entry in MOVED[released.removeprefix("pharmlib.")]:
        if entry.startswith(f"{name}="):
            path, new_name = entry.removeprefix(f"{name}=").split(":")
            return import_module(f"pharmlib.{path}"), new_name
    for home in _homes(released):
        if name in vars(home):
            return home, name
    raise AttributeError(f"module {released!r} has no attribute {name!r}")


def released_names(released: str) -> Callable[[str], Any]:
    """The `__getattr__` for a released module, or for the folder that now has its name."""

    def look_up(name: str) -> Any:
        # `from package import submodule` asks here first, and must not set off other imports.
        is_folder = "__path__" in vars(sys.modules.get(released, sys))
        if name.startswith("__") or (is_folder and find_spec(f"{released}.{name}")):
            raise AttributeError(name)
        return getattr(*_locate(released, name))

    return look_up


class _ReleasedModule(ModuleType):
    """Stands in for a module that moved. Reading or setting a name reaches its new home."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for home in _homes(self.__name__) for each in vars(home) if not each.startswith("_")]
        return released_names(self.__name__)(name)

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            home, new_name = (self, name) if name.startswith("__") else _locate(self.__name__, name)
        except AttributeError:
            home, new_name = self, name
        vars(home)[new_name] = value


class _Finder:
    """Python's last resort for an import: it is asked only for paths that no file has."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == "pharmlib" and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ReleasedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """There is no code to run."""


sys.meta_path.append(_Finder())
