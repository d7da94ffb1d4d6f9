"""Which host is sent the user's HTTP login, which GDAL itself would send to every host.

The login is for the host of the scene or map that a command works on. Another host gets it only by asking
for it while no host has it. LANDCLASS_LOGIN_HOSTS replaces this rule with a list.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from landclass.errors import InputError, listing
from landclass.remote.settings import HTTP_LOGIN, current_settings
from landclass.remote.tokens import Address, Login

HOSTS_SETTING = "LANDCLASS_LOGIN_HOSTS"
# For each login that this process has used, the hosts that it was sent to.
_recipients: defaultdict[frozenset[tuple[str, str]], set[str]] = defaultdict(set)


def host_of(url: str) -> str:
    """Returns the host, with its port and without any user name. The scheme may be missing."""
    return urlsplit(url if "://" in url else f"//{url}").netloc.rpartition("@")[2].lower()


@dataclass(frozen=True)
class HttpLogin:
    """The user's headers, token, password or cookie, as GDAL's settings. `secrets` may be empty.

    `scheme` is GDAL_HTTP_AUTH, and `listed_hosts` are those in LANDCLASS_LOGIN_HOSTS.
    """

    secrets: Mapping[str, str]
    scheme: str | None
    listed_hosts: tuple[str, ...]

    @classmethod
    def current(cls, settings: Mapping[str, str] | None = None) -> "HttpLogin":
        """Returns the login that applies in this thread. A caller may give the `current_settings`."""
        from rasterio.env import get_gdal_config

        settings = current_settings() if settings is None else settings
        # GDAL also takes settings from its own file, and from a rasterio.Env in the main thread.
        secrets = {name: settings.get(name) or get_gdal_config(name, normalize=False) for name in HTTP_LOGIN}
        return cls(
            {name: value for name, value in secrets.items() if value and value != os.devnull},
            settings.get("GDAL_HTTP_AUTH"),
            tuple(map(host_of, settings.get(HOSTS_SETTING, "").replace(",", " ").split())),
        )

    @property
    def recipients(self) -> set[str]:
        """The hosts that have been sent this login. The whole process shares the set."""
        return _recipients[frozenset(self.secrets.items())]

    def goes_to(self, host: str, rule: Login) -> bool:
        """Whether a request to the host carries the login. A host that is given it is remembered."""
        if not self.secrets:
            return False
        if self.listed_hosts:
            return host in self.listed_hosts or host.rpartition(":")[0] in self.listed_hosts
        if rule is Login.ALWAYS:
            self.recipients.add(host)
        return host in self.recipients

    def grant(self, host: str, rule: Login) -> bool:
        """Answers a host that has asked for a login. Returns whether its next request will carry it."""
        if self.secrets and rule is Login.IF_ASKED and not self.recipients:
            self.recipients.add(host)
        return self.goes_to(host, rule)

    def settings(self, *, sent: bool) -> dict[str, str]:
        """Returns the GDAL settings that send the login, or that hide it."""
        if not self.secrets:
            return {}
        if sent:
            # GDAL ignores a bearer token unless it is told the scheme.
            needs_scheme = "GDAL_HTTP_BEARER" in self.secrets and not self.scheme
            return {**self.secrets, **({"GDAL_HTTP_AUTH": "BEARER"} if needs_scheme else {})}
        hidden = {name: os.devnull if name.endswith("_FILE") else "" for name in self.secrets}
        # With this scheme, curl does not offer even an empty password.
        return hidden | (
            {"GDAL_HTTP_AUTH": "ANYSAFE"} if self.scheme or "GDAL_HTTP_USERPWD" in hidden else {}
        )

    def why_withheld(self, host: str) -> str:
        """Returns a message that says why a host was not sent the login, and how to allow it."""
        hosts = self.listed_hosts or sorted(self.recipients)
        reason = f", because it is taken to be for {listing(hosts)}" if hosts else ""
        return (
            f"The login in {listing(self.secrets)} was not sent to {host}{reason}. "
            f"If it is for this host too, set {HOSTS_SETTING}={','.join([*hosts, host])}"
        )


def check_one_login_host(addresses: Iterable[str]) -> None:
    """Raises an error if a login is set and one command's scenes or maps lie on several hosts."""
    remote = (address for address in addresses if isinstance(address, Address))
    hosts = sorted({host_of(address) for address in remote if address.login is Login.ALWAYS})
    if len(hosts) > 1 and (login := HttpLogin.current()).secrets and not login.listed_hosts:
        raise InputError(
            f"{listing(login.secrets)} holds a login, and the files lie on {len(hosts)} hosts: "
            f"{listing(hosts)}. Say which of them may be sent it, as in {HOSTS_SETTING}={hosts[0]}"
        )
