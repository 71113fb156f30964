"""Watches what receivers answer to Apprise, which itself reports only success or failure."""

import smtplib
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, NoReturn

from requests.adapters import HTTPAdapter

from workers.delivery.outbound import DeliveryError, error_for_answer

_PERMANENT_SMTP_ERRORS = range(500, 600)


@dataclass
class Answers:
    refusal: DeliveryError | None = None
    """This is the latest answer that was no success."""
    any_success: bool = False

    def error(self) -> DeliveryError:
        """Say why a notification has failed."""
        if self.refusal is None:
            return DeliveryError("the receiver cannot be reached, or refused it")
        if self.refusal.status == HTTPStatus.GONE and self.any_success:
            # One of several targets has gone, and the others must still be sent alerts.
            return DeliveryError(f"{self.refusal} for one of its targets")
        return self.refusal


def watch(stop: Callable[[DeliveryError], NoReturn]) -> Answers:
    """From now on, note the answers that this process gets over HTTP and SMTP.

    `stop` is called when a receiver asks for a pause, because some plugins would sleep through it.
    """
    answers = Answers()
    send_http, send_mail = HTTPAdapter.send, smtplib.SMTP.sendmail

    def send(adapter: HTTPAdapter, request: Any, **options: Any) -> Any:
        answer = send_http(adapter, request, **options)
        if answer.status_code < HTTPStatus.MULTIPLE_CHOICES:
            answers.any_success = True
            return answer
        answers.refusal = error_for_answer(answer.status_code, answer.headers)
        if answers.refusal.retry_after_s or answer.status_code == HTTPStatus.TOO_MANY_REQUESTS:
            stop(answers.refusal)
        return answer

    def sendmail(*arguments: Any, **options: Any) -> Any:
        try:
            return send_mail(*arguments, **options)
        except smtplib.SMTPDataError as error:
            cause = f"the mail server answered {error.smtp_code}"
            rejected = error.smtp_code in _PERMANENT_SMTP_ERRORS
            answers.refusal = DeliveryError(cause, rejected=rejected)
            raise

    HTTPAdapter.send = send  # type: ignore[assignment,method-assign]
    smtplib.SMTP.sendmail = sendmail  # type: ignore[method-assign]
    return answers
