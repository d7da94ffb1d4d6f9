"""One attempt to read a remote file: the settings that GDAL needs, and the error to raise if it fails."""

import html
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

import rasterio
from rasterio.session import DummySession

from landclass.errors import InputError, LandclassError, MissingFileError
from landclass.remote import vsi
from landclass.remote.buckets import NON_AWS_ENDPOINTS, free_bucket_settings
from landclass.remote.gdal_log import NO_DRIVER_THREADS
from landclass.remote.logins import HttpLogin, host_of
from landclass.remote.retries import (
    TransientError,
    pause_server,
    retry_after,
    wait_for_server,
    without_secrets,
)
from landclass.remote.settings import current_settings, overrides
from landclass.remote.tokens import Address, Login

# The user's own settings win over these.
DEFAULT_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_HTTP_MAX_RETRY": "2",
    "GDAL_HTTP_RETRY_DELAY": "0.5",
    # Not 429 or 503: GDAL would ask again without heeding how long the server wants.
    "GDAL_HTTP_RETRY_CODES": "500,502,504",
    "GDAL_HTTP_CONNECTTIMEOUT": "30",
    "GDAL_HTTP_LOW_SPEED_TIME": "60",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
}
# Enough of an answer to hold any error page.
PROBE_BYTES = 2**16
_NOT_FOUND = re.compile(r"code ?: 404|specified (key|bucket) does not exist|NoSuch(Key|Bucket)")
_REFUSED = re.compile(
    r"code ?: 40[139]|Access ?Denied|Forbidden|AWS_SECRET_ACCESS_KEY|Access Key|signature", re.I
)
_LOGIN_WORDS = re.compile(r"password|\b(log|sign)[ -]?(in|on)\b|authenticat|oauth", re.I)
_LOGIN_ADVICE = {
    "http": "If it needs an account, put the login in ~/.netrc and set GDAL_HTTP_COOKIEFILE and "
    "GDAL_HTTP_COOKIEJAR to one file, or put a token in GDAL_HTTP_BEARER or GDAL_HTTP_HEADERS.",
    "s3": "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; for an open bucket "
    "AWS_NO_SIGN_REQUEST=YES; and where the reader pays, AWS_REQUEST_PAYER=requester.",
    "gs": "Set GOOGLE_APPLICATION_CREDENTIALS, or for an open bucket GS_NO_SIGN_REQUEST=YES.",
}


def is_web_page(data: bytes) -> bool:
    return re.match(rb"\W*(<!--.*?-->\s*)*<(!doctype html|html|head)", data[:2000], re.I | re.S) is not None


class ReadAttempt:
    """One attempt to read one file, with the token and the login of this moment.

    Making one waits out any pause that the server has asked for. Open `path` within `environment()`, and pass
    any message of GDAL's to `failure`. `name` is what messages call the file.
    """

    def __init__(self, url: str, name: str) -> None:
        self.address = url if isinstance(url, Address) else Address(url, settings=free_bucket_settings(url))
        scheme, path = url.split("://", 1)
        self.name = without_secrets(name)
        self.protocol = "http" if scheme.lower().startswith("http") else scheme.lower()
        self.token = self.address.container.token() if self.address.container else ""
        self.url = quote(url, "%/:=&?~#+!$,;'@()*[]") + (f"?{self.token}" if self.token else "")
        self.path = f"/vsicurl/{self.url}" if self.protocol == "http" else f"/vsi{self.protocol}/{path}"

        in_thread = current_settings()
        configured = in_thread | self.address.settings
        self.host = host_of(configured.get("AWS_S3_ENDPOINT", url) if self.protocol == "s3" else url)
        unsigned = configured.get(
            "AWS_NO_SIGN_REQUEST" if self.protocol == "s3" else "GS_NO_SIGN_REQUEST", "NO"
        )
        self.is_signed = unsigned.upper() in ("NO", "FALSE", "OFF", "0")
        self._check_no_aws_keys_leak(configured)
        self.login = HttpLogin.current(in_thread)
        self.login_rule = self.address.login if self.protocol == "http" else Login.NEVER
        self.sends_login = self.login.goes_to(self.host, self.login_rule)
        self.settings = {
            **{name: value for name, value in DEFAULT_SETTINGS.items() if name not in os.environ},
            **overrides(),
            **self.address.settings,
            **self.login.settings(sent=self.sends_login),
            **NO_DRIVER_THREADS,
        }
        if self.address.connections:
            # GDAL would ask for the parts of one read over several connections at once.
            self.settings["GDAL_HTTP_MULTIRANGE"] = "SERIAL"
        wait_for_server(url)

    def _check_no_aws_keys_leak(self, settings: dict[str, str]) -> None:
        """Refuses to send Amazon's temporary keys to another provider's S3 server."""
        if (
            self.protocol == "s3"
            and self.host in NON_AWS_ENDPOINTS.values()
            and "AWS_SESSION_TOKEN" in settings
        ):
            raise InputError(
                f"AWS_SESSION_TOKEN is set, so the keys are Amazon's, and they were not sent to {self.host}. "
                "Unset it, and put that service's own keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )

    @contextmanager
    def environment(self) -> Iterator[None]:
        """Applies the settings to this thread alone. In the main thread, a rasterio.Env applies to all."""
        # GDAL finds keys by itself. rasterio would ask boto3.
        environment = rasterio.Env(session=DummySession())
        if rasterio.env.hasenv() and threading.current_thread() is not threading.main_thread():
            # Each of rasterio's calls sets the caller's values again as it returns.
            outer_settings = rasterio.env.getenv()
            environment.options |= {
                name: value for name, value in self.settings.items() if name in outer_settings
            }
        with environment, vsi.thread_settings(self.settings):
            yield

    def failure(self, detail: str) -> LandclassError:
        """Returns the error for what GDAL reported, and makes GDAL forget what it has seen of the file."""
        # GDAL builds the file's URL in order to forget it, and without these settings would look for keys.
        with self.environment():
            vsi.forget(self.path)
        detail = without_secrets(detail.replace(self.token or "\0", "")).rstrip(".")[:300]
        if _NOT_FOUND.search(detail):
            return MissingFileError(self._not_found_message())
        if _REFUSED.search(detail):
            return self._access_denied_error(detail)
        if error := self._probe_server(detail):
            return error
        return TransientError(
            f"Cannot read {self.name}: {detail}. Check the address and access, then try again."
        )

    def _not_found_message(self) -> str:
        if self.address.in_catalogue:
            return (
                f"{self.name} does not exist, although its STAC item lists it. That is the provider's fault."
            )
        # Some servers hide a private file from those who have not logged in.
        withheld = self.login.secrets and self.protocol == "http" and not self.sends_login
        advice = f" {self.login.why_withheld(self.host)}" if withheld else ""
        return f"{self.name} does not exist. Check the address.{advice}"

    def _access_denied_error(self, detail: str) -> LandclassError:
        """Returns the error for a refusal: transient if a login or a new token may help."""
        container = self.address.container
        # A signed address is refused with 403 when its token has expired, which is no request for a login.
        if (not container or "401" in detail) and self._login_granted():
            return TransientError(f"Cannot read {self.name}: {detail}. Try again.")
        if container:
            container.forget(self.token)
            return TransientError(
                f"Cannot read {self.name}: {detail}, even with a new token. Try again later."
            )
        return LandclassError(f"Cannot read {self.name}: {detail}. {self._login_advice()}")

    def _login_granted(self) -> bool:
        """Grants this host the login if the rule allows. True if the next attempt will add it."""
        return not self.sends_login and self.login.grant(self.host, self.login_rule)

    def _login_advice(self) -> str:
        if self.sends_login:
            return (
                "The login was sent, and may have expired. Renew it and run the command again; finished work "
                "is kept. A token in the file that GDAL_HTTP_HEADER_FILE names can be renewed during a run."
            )
        if self.login.secrets and self.protocol == "http":
            return self.login.why_withheld(self.host)
        return _LOGIN_ADVICE[self.protocol]

    def _probe_server(self, detail: str) -> LandclassError | None:
        """Asks the server again, and returns the error that its response shows, or None.

        GDAL does not pass on the first response, which may have asked for a pause or been a web page.
        """
        wait_for_server(self.address)
        with self.environment():
            url = self.url if self.protocol == "http" else vsi.web_address(self.path, signed=self.is_signed)
            response = vsi.fetch(url, PROBE_BYTES) if url else vsi.Fetched(b"", "")
        pause = retry_after(response.headers, response.data.decode("latin-1") if response.problem else "")
        if pause is not None:
            return pause_server(self.address, pause)
        if is_web_page(response.data) and re.search("not recognized|Range downloading", detail):
            return self.web_page_error(response.data)
        return None

    def web_page_error(self, page: bytes) -> LandclassError:
        """Returns the error for a web page that came instead of the file."""
        text = page.decode(errors="replace")
        problem = f"{self.name} answers with a web page instead of the file"
        # A file that is read with a token or with keys needs no login, whatever its page says.
        if _LOGIN_WORDS.search(text) and self.protocol == "http" and not self.token:
            if self._login_granted():
                return TransientError(f"{problem}. Try again.")
            return InputError(f"{problem}, probably to ask for a login. {self._login_advice()}")
        heading = re.search(r"<(?:title|h1)[^>]*>([^<]+)", text, re.I)
        title = f" ('{' '.join(html.unescape(heading[1]).split())[:80]}')" if heading else ""
        cause = "The provider has stored that page in its place" if self.address.in_catalogue else ""
        return InputError(
            f"{problem}{without_secrets(title)}. {cause or 'Give the address of the file itself'}."
        )
