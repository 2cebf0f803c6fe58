"""The plugin's entry in the Plugins menu."""

from __future__ import annotations

from html import escape
from typing import Callable

from qgis.core import QgsProcessingException, QgsProcessingUtils
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDate, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction, QMenu

from ..algorithms.shared.base import icon_path
from ..algorithms.shared.manual import page_url
from ..core.errors import Cancelled, UnmixingError
from ..core.tasks.speed_up import OwnNumba
from .dialogs import Dialogs
from .speed_up import speed_up

_SAMPLE_FILES = {"OUTPUT": "sample_image.tif", "SPECTRA": "sample_library.csv", "PLOTS": "sample_plots.gpkg"}


class Menu:
    def __init__(self, iface: QgisInterface, numba: OwnNumba, improve: QAction) -> None:
        self._iface, self._dialogs = iface, Dialogs()
        self._menu = QMenu("CDA Unmixing", iface.mainWindow())
        self._menu.setObjectName("cdaMenu")
        self._menu.setIcon(QIcon(icon_path("cda")))
        self._add("Map One Image…", lambda: self._dialogs.show("cda:unmix", {}))
        self._add("Monitor an Area…", self._monitor_an_area)
        self._add("Map a Folder of Dates…", lambda: self._dialogs.show("cda:unmix_series", {}))
        self._add("Find Minerals…", lambda: self._dialogs.show("cda:image_to_minerals", {}))
        self._menu.addAction(improve)
        self._add("Make a Print Layout", self._lay_out)
        self._menu.addSeparator()
        self._add("Try with Sample Data…", self._try_sample)
        self._add("Speed Up…", lambda: speed_up(iface.mainWindow(), numba))
        self._add("Manual", lambda: QDesktopServices.openUrl(QUrl(page_url("tutorial"))))
        iface.pluginMenu().addMenu(self._menu)

    def remove(self) -> None:
        sip.delete(self._menu)

    def _add(self, label: str, action: Callable[[], object]) -> None:
        self._menu.addAction(label).triggered.connect(lambda: action())

    def _monitor_an_area(self) -> None:
        """Offer two years of baseline and two to watch. QGIS would start the period today."""
        self._dialogs.show("cda:area_to_losses", {"START": QDate.currentDate().addYears(-4)})

    def _lay_out(self) -> None:
        from .layout import make_layout

        try:
            self._iface.openLayoutDesigner(make_layout(self._iface))
        except Cancelled:
            return
        except UnmixingError as error:
            self._iface.messageBar().pushWarning("Print Layout", escape(str(error)))

    def _try_sample(self) -> None:
        from qgis import processing

        try:
            outputs = {name: QgsProcessingUtils.generateTempFilename(file) for name, file in _SAMPLE_FILES.items()}
            made = processing.runAndLoadResults("cda:sample_data", outputs)
        except QgsProcessingException as error:
            self._iface.messageBar().pushWarning("Sample data", escape(str(error)))
            return
        self._dialogs.show("cda:unmix", {"INPUT": made["OUTPUT"], "ENDMEMBERS": made["SPECTRA"]})
