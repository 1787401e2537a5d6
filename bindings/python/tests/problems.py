"""Small PEtab problems, written to files."""

from pathlib import Path
from typing import Any, Self

import libsbml
import pandas as pd
import yaml


class Problem:
    """It starts as A -> B at the rate k*A, from A = 2 and with k = 0.5, and with A observed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._document = libsbml.SBMLDocument(3, 1)
        self.model = self._document.createModel()
        self.tables: dict[str, list[dict[str, Any]]] = {
            "parameter": [],
            "condition": [{"conditionId": "c"}],
            "observable": [{"observableId": "y", "observableFormula": "A", "noiseFormula": 0.01}],
            "measurement": [],
        }
        self.compartment("cell", 1).species("A", 2).species("B", 0).parameter("k", 9)
        self.estimate("k", 0.5).reaction("A", "B", "cell*k*A")

    @property
    def observable(self) -> dict[str, Any]:
        return self.tables["observable"][0]

    def compartment(self, name: str, size: float) -> Self:
        _fill(self.model.createCompartment(), Id=name, Size=size, Constant=False)
        return self

    def species(self, name: str, initial: float, **more: object) -> Self:
        flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        settings = {"Id": name, "Compartment": "cell", "InitialConcentration": initial} | flags
        _fill(self.model.createSpecies(), **settings | more)
        return self

    def parameter(self, name: str, value: float) -> Self:
        _fill(self.model.createParameter(), Id=name, Value=value, Constant=False)
        return self

    def reaction(self, reactant: str, product: str, rate: str, count: float = 1) -> Self:
        reaction = self.model.createReaction()
        _fill(reaction, Id=f"r{self.model.getNumReactions()}", Reversible=False, Fast=False)
        if reactant:
            _fill(reaction.createReactant(), Species=reactant, Stoichiometry=1, Constant=True)
        if product:
            _fill(reaction.createProduct(), Species=product, Stoichiometry=count, Constant=True)
        _fill(reaction.createKineticLaw(), Math=rate)
        return self

    def add(self, kind: str, formula: str, **more: object) -> Self:
        """An element with mathematics, such as a `RateRule`."""
        _fill(getattr(self.model, f"create{kind}")(), Math=formula, **more)
        return self

    def event(self, trigger: str, target: str, formula: str, delay: str = "") -> Self:
        event = self.model.createEvent()
        _fill(event, Id=f"e{self.model.getNumEvents()}", UseValuesFromTriggerTime=False)
        _fill(event.createTrigger(), Math=trigger, InitialValue=False, Persistent=True)
        _fill(event.createEventAssignment(), Variable=target, Math=formula)
        if delay:
            _fill(event.createDelay(), Math=delay)
        return self

    def estimate(self, name: str, value: float, **more: object) -> Self:
        row = {"parameterId": name, "parameterScale": "log10", "nominalValue": value}
        self.tables["parameter"].append(
            row | {"lowerBound": 1e-3, "upperBound": 1e3, "estimate": 1} | more
        )
        return self

    def condition(self, name: str, **values: object) -> Self:
        self.tables["condition"].append({"conditionId": name} | values)
        return self

    def measure(self, times: Any, condition: str = "c", after: str = "", **more: object) -> Self:
        row = {"observableId": "y", "simulationConditionId": condition, "measurement": 1.0}
        row |= {"preequilibrationConditionId": after} | more
        self.tables["measurement"] += [row | {"time": time} for time in times]
        return self

    def write(self) -> Path:
        libsbml.writeSBMLToFile(self._document, str(self._folder / "model.xml"))
        for name, rows in self.tables.items():
            pd.DataFrame(rows).to_csv(self._folder / f"{name}.tsv", sep="\t", index=False)
        files = {f"{name}_files": [f"{name}.tsv"] for name in self.tables if name != "parameter"}
        problems = [files | {"sbml_files": ["model.xml"]}]
        config = {"format_version": 1, "parameter_file": "parameter.tsv", "problems": problems}
        (self._folder / "problem.yaml").write_text(yaml.safe_dump(config))
        return self._folder / "problem.yaml"


def _fill(element: Any, **values: Any) -> None:
    for key, value in values.items():
        given = libsbml.parseL3Formula(value) if key == "Math" else value
        assert getattr(element, f"set{key}")(given) == libsbml.LIBSBML_OPERATION_SUCCESS, key
