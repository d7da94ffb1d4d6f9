"""A box for the panel's messages."""

from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QSize


class MessageBox(QtWidgets.QPlainTextEdit):
    """Plain text that can be copied. A long path or message wraps and scrolls, where a label would grow."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.viewport().setAutoFillBackground(False)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def text(self) -> str:
        return self.toPlainText()

    def setText(self, text: str) -> None:
        self.setPlainText(text)
