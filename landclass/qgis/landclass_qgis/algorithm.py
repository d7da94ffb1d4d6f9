"""What every Processing algorithm of ours does: build its form, run its command, and load the results."""

from functools import partial
from pathlib import Path
from typing import Any

from qgis import core

from . import forms, loading, program
from .inputs import Inputs


class Algorithm(core.QgsProcessingAlgorithm):
    """One command. The class's name is the command's, and its docstring the title and then the help.

    A subclass gives its fields in `form`, and runs the command in `work`.
    """

    # A page that was asked for, to list in the Results Viewer.
    page = ""

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return str(self.__doc__).splitlines()[0].rstrip(".")

    def shortHelpString(self) -> str:
        return " ".join(str(self.__doc__).partition("\n")[2].split())

    def createInstance(self) -> "Algorithm":
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for part in [*self.form(), forms.further_options()]:
            is_output = isinstance(part, core.QgsProcessingOutputDefinition)
            (self.addOutput if is_output else self.addParameter)(part)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        try:
            return self.work(Inputs(self, parameters, context, feedback))
        except program.CommandFailed as failure:
            # For a subclass of its exception, QGIS would log a traceback.
            raise core.QgsProcessingException(str(failure)) from None

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Lists the page in the Results Viewer. An HTML output would be listed even if not written."""
        if self.page:
            import time

            from processing.core.ProcessingResults import resultsList

            name = f"{self.displayName()}: {Path(self.page).name}"
            resultsList.addResult(self.icon(), name, time.localtime(), self.page)
            feedback.pushInfo(f"{Path(self.page).name} is in Processing > Results Viewer.")
        return {}

    def command(self, inputs: Inputs, options: list[str], paths: list[str]) -> program.Output:
        """Runs the command. Its messages name the form's fields in place of flags."""
        words = [self.name(), *options, *inputs.further(), "--", *paths]
        return program.run(words, inputs.feedback, partial(forms.without_flags, self))

    def load_results(
        self, inputs: Inputs, results: dict[str, Any], *names: str, group: str = ""
    ) -> dict[str, Any]:
        """Returns the results, and loads those of these names, the first on top."""
        loading.load([results[name] for name in names if results.get(name)], inputs.context, group)
        return results
