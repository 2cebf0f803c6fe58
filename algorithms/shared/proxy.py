"""QGIS's proxy, for the runs that fetch from the web."""

from __future__ import annotations

from urllib.parse import quote

from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy


def follow_proxy() -> None:
    """Pass on the proxy of QGIS's options. Without a host there, the system's is used. Call it on the main thread."""
    from ...core.raster.remote.web import Proxy, Settings

    Settings.proxy, settings = None, QgsSettings()
    if not settings.value("proxy/proxyEnabled", False, bool) or not (
        host := settings.value("proxy/proxyHost", "", str)
    ):
        return
    port, user, password = (settings.value(f"proxy/proxy{name}", "", str) for name in ("Port", "User", "Password"))
    if settings.value("proxy/authcfg", "", str):  # the password is then in QGIS's own store
        stored: QNetworkProxy = QgsNetworkAccessManager.instance().fallbackProxy()
        user, password = stored.user(), stored.password()
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    scheme = "socks5" if settings.value("proxy/proxyType", "", str) == "Socks5Proxy" else "http"
    spared = settings.value("proxy/noProxyUrls", [], list) or []
    Settings.proxy = Proxy(f"{scheme}://{login}{host}" + f":{port}" * bool(port), tuple(filter(None, map(str, spared))))
