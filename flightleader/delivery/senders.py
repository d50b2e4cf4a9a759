"""One attempt to deliver one notice. No error repeats a URL, which may be a secret."""

import os
import smtplib
import ssl

import urllib3

from flightleader.alerts.notices import Notice
from flightleader.base.errors import InputError
from flightleader.config.alerts import Mail, Webhook
from flightleader.delivery.forms import email, webhook_body

_TIMEOUT_S = 10.0
_HOPELESS_STATUSES = (400, 413, 422)


class Undelivered(OSError):
    def __init__(self, cause: str, hopeless: bool = False) -> None:
        super().__init__(cause)
        self.hopeless = hopeless  # the receiver refuses this very message


def _secret(variable: str) -> str:
    if not (value := os.environ.get(variable, "").strip()):
        raise InputError(
            f"The environment variable {variable}, which an alert receiver names, is not set."
        )
    return value


def check_secrets(receiver: Webhook | Mail) -> None:
    for key, variable in receiver:
        if key.endswith("_env") and variable:
            _secret(variable)


def _post(receiver: Webhook, notice: Notice) -> None:
    headers = {"Content-Type": "application/json"}
    if receiver.token_env:
        headers["Authorization"] = f"Bearer {_secret(receiver.token_env)}"
    url, body = (
        receiver.url or _secret(receiver.url_env or ""),
        webhook_body(receiver.format, notice),
    )
    try:
        with urllib3.PoolManager(retries=False, timeout=_TIMEOUT_S) as pool:
            reply = pool.request(
                "POST", url, body=body, headers=headers, redirect=False, preload_content=False
            )
            reply.close()
    except (urllib3.exceptions.HTTPError, ValueError) as error:
        raise Undelivered(f"the webhook can't be reached ({type(error).__name__})") from None
    if not 200 <= reply.status < 300:
        raise Undelivered(
            f"the webhook answered {reply.status}", reply.status in _HOPELESS_STATUSES
        )


def _mail(receiver: Mail, notice: Notice) -> None:
    try:
        server = (
            smtplib.SMTP_SSL(
                receiver.host,
                receiver.port,
                timeout=_TIMEOUT_S,
                context=ssl.create_default_context(),
            )
            if receiver.security == "tls"
            else smtplib.SMTP(receiver.host, receiver.port, timeout=_TIMEOUT_S)
        )
        with server:
            if receiver.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if receiver.username and receiver.password_env:
                server.login(receiver.username, _secret(receiver.password_env))
            refused = server.send_message(email(receiver, notice))
    except (OSError, UnicodeError) as error:
        hopeless = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        cause = type(error).__name__ if isinstance(error, UnicodeError) else error
        raise Undelivered(
            f"the mail server at {receiver.host} failed ({cause})", hopeless
        ) from None
    if refused:  # the others have it, and would get it again
        raise Undelivered(f"the mail server refused {', '.join(refused)}", hopeless=True)


def deliver(receiver: Webhook | Mail, notice: Notice) -> None:
    if isinstance(receiver, Webhook):
        _post(receiver, notice)
    else:
        _mail(receiver, notice)
