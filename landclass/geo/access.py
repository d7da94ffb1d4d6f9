"""Addresses that know what their server asks for: a token, or settings such as who pays."""

from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock, Thread
from typing import Any

from landclass.errors import LandclassError
from landclass.network import PassingError, setting, without_secrets

TOKEN_SECONDS = 60
_signing = Lock()


@dataclass(frozen=True)
class Container:
    """A Planetary Computer storage container, whose files are read with a token from `service`."""

    service: str
    account: str
    name: str

    def token(self) -> str:
        """The catalogue's own client keeps it, and renews it a minute before it expires."""
        import requests
        from planetary_computer import sas, settings

        answer = Future[Any]()

        def ask() -> None:
            try:
                answer.set_result(sas.get_token(self.account, self.name, retry_total=0))
            except Exception as error:
                answer.set_exception(error)

        with _signing:
            client = settings.Settings.get()
            client.sas_url = self.service
            client.subscription_key = setting("PC_SDK_SUBSCRIPTION_KEY") or client.subscription_key
            # The client sets no timeout of its own.
            Thread(target=ask, daemon=True).start()
            try:
                return answer.result(TOKEN_SECONDS).token
            except (requests.RequestException, TimeoutError, ValueError, TypeError) as error:
                status = getattr(getattr(error, "response", None), "status_code", None)
                detail = f"HTTP status {status}" if status else str(error) or "no answer"
                raise (LandclassError if status in (401, 403, 404) else PassingError)(
                    without_secrets(
                        f"The files in {self.account}/{self.name} need a token, and {self.service} gave "
                        f"none: {detail[:200]}. Check that address and any subscription key, then try again."
                    )
                ) from None

    def forget(self, token: str) -> None:
        """Drops a token that was refused before its time, unless another thread has renewed it."""
        from planetary_computer.sas import TOKEN_CACHE

        with _signing, suppress(KeyError):
            if TOKEN_CACHE[key := f"{self.service}/{self.account}/{self.name}"].token == token:
                del TOKEN_CACHE[key]


class Address(str):
    """A URL that is signed only when it is read, so that it never holds a token and never expires.

    `settings` are GDAL's, for this file alone.
    """

    container: Container | None
    settings: dict[str, str]

    def __new__(
        cls, url: str, container: Container | None = None, settings: dict[str, str] | None = None
    ) -> "Address":
        address = super().__new__(cls, url)
        address.container, address.settings = container, settings or {}
        return address
