"""`sarqa resolve`"""

from typing import Annotated

import typer

from service.cli.options import DEFAULT_URL, ApiKey, ServiceUrl
from service.cli.remote import AnswerAsJson, Comment, connected, print_answer
from service.client import route_to


def resolve(
    alert_id: Annotated[str, typer.Argument(help="The last part of the alert's link.")],
    comment: Comment = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """End an alert. A new one fires if the fault shows again."""
    with connected(url, api_key) as client:
        alert = client.post(route_to("/v1/alerts/{}/resolve", alert_id), {"comment": comment})
    print_answer(alert, alert["summary"], as_json=as_json)
