"""The panel's first page, which offers to set landclass up and shows how far that is."""

import os
from typing import Any
from urllib.parse import quote

from qgis import core
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QLockFile, pyqtSignal
from qgis.PyQt.QtNetwork import QNetworkProxy

from . import processes, program
from .installation import DISK_MB, DOWNLOAD_MB, Installation, SetupFailed
from .message_box import MessageBox

FIRST_TIME = "landclass {version} must be set up once before it can make a map."
AGAIN = "landclass {version} needs other libraries than those that were set up before. They will be replaced."
OFFER = (
    "\n\nThat downloads about {download} MB, takes a few minutes, and uses about {disk:g} GB in {folder}"
    "\n\nQGIS and its Python are not changed. You can go on working meanwhile."
)
CANCELLED = "Cancelled. Nothing was set up.\n\n"
BUSY = "Another QGIS is setting landclass up. Wait for it to finish, and then restart this one."


def proxy_variables() -> dict[str, str]:
    """Returns the environment variables that send pip through the HTTP proxy in QGIS's settings, if any."""
    proxy = core.QgsNetworkAccessManager.instance().fallbackProxy()
    kinds = (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy)
    if proxy.type() not in kinds or not proxy.hostName():
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    address = f"http://{login}{proxy.hostName()}:{proxy.port()}"
    # Windows ignores a name's case, and holds each in capitals.
    names = ("HTTP_PROXY", "HTTPS_PROXY") if os.name == "nt" else ("http_proxy", "https_proxy")
    return dict.fromkeys(names, address)


class SetupTask(core.QgsTask):
    """Sets landclass up in the background. `problem` then says what went wrong, if anything did."""

    stageChanged = pyqtSignal(str)

    def __init__(self, installation: Installation) -> None:
        super().__init__("Setting up landclass")
        self.installation, self.variables, self.problem = installation, proxy_variables(), ""

    def show(self, percent: float, stage: str) -> None:
        self.setProgress(percent)
        self.stageChanged.emit(stage)

    def run(self) -> bool:
        folder = self.installation.folder
        lock = QLockFile(str(folder / "setup.lock"))
        lock.setStaleLockTime(0)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError:
                raise SetupFailed(BUSY)
            self.installation.set_up(self, self.variables)
            return True
        except processes.Cancelled:
            pass
        except SetupFailed as failure:
            self.problem = str(failure)
        except Exception as error:  # one that left this thread would end QGIS
            self.problem = f"Setting up failed: {error}. Check that you may write in {folder}"
        finally:
            lock.unlock()
        return False


class SetupPage(QtWidgets.QWidget):
    """Emits `done` once landclass is set up."""

    done = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.task: Any = None
        self.button = QtWidgets.QPushButton("Set up landclass")
        self.bar = QtWidgets.QProgressBar()
        self.cancel_button = QtWidgets.QPushButton("Cancel")
        self.message = MessageBox()
        layout = QtWidgets.QVBoxLayout(self)
        for widget in (self.button, self.bar, self.cancel_button, self.message):
            layout.addWidget(widget)
        self.button.clicked.connect(lambda: self._start())
        self.cancel_button.clicked.connect(lambda: self.cancel())
        self._show(self._offer(), is_working=False)

    def _offer(self) -> str:
        installation = program.installation()
        text = (AGAIN if installation.was_set_up() else FIRST_TIME) + OFFER
        sizes = {"download": DOWNLOAD_MB, "disk": DISK_MB / 1000}
        return text.format(version=installation.version, folder=installation.folder, **sizes)

    def _show(self, text: str, *, is_working: bool) -> None:
        self.message.setText(text)
        self.button.setVisible(not is_working)
        self.bar.setVisible(is_working)
        self.cancel_button.setVisible(is_working)

    def _start(self) -> None:
        self.task = SetupTask(program.installation())
        self.task.stageChanged.connect(self.message.setText)
        self.task.progressChanged.connect(self._show_progress)
        self.task.taskCompleted.connect(self._on_completed)
        self.task.taskTerminated.connect(self._on_terminated)
        self.bar.setValue(0)
        self._show("Starting…", is_working=True)
        core.QgsApplication.taskManager().addTask(self.task)

    def _show_progress(self, percent: float) -> None:
        self.bar.setValue(round(percent))

    def cancel(self) -> None:
        if self.task is not None:
            self.task.cancel()

    def _on_completed(self) -> None:
        self.task = None
        self._show("", is_working=False)
        self.done.emit()

    def _on_terminated(self) -> None:
        problem, self.task = self.task.problem, None
        self._show(problem or CANCELLED + self._offer(), is_working=False)
