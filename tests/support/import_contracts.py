"""A contract for import-linter, whose own wildcards cannot match a leading underscore."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """A module whose name begins with an underscore is imported only within its own package."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        forbidden = []
        for module in sorted(graph.modules):
            package = _private_to(module)
            if package is None:
                continue
            for importer in sorted(graph.find_modules_that_directly_import(module)):
                if importer != package and not importer.startswith(f"{package}."):
                    forbidden.append(f"{importer} -> {module}, which is private to {package}")
        return ContractCheck(kept=not forbidden, metadata={"forbidden": forbidden})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["forbidden"]:
            output.print_error(line)


def _private_to(module: str) -> str | None:
    """Return the package that a module is private to, or None if the module is public."""
    while "." in module:
        module, _, name = module.rpartition(".")
        if name.startswith("_"):
            return module
    return None
