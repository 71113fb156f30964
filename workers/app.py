"""The application for Celery's own commands, such as `celery -A workers.app worker`.

It takes its settings from the `SARQA_*` variables.
"""

from celery import Celery

from workers.blas import use_one_blas_thread


def _from_environment() -> Celery:
    use_one_blas_thread()

    from pydantic import ValidationError

    from sarqa.products.fields import describe_validation_errors
    from workers.celery_runner import create_app
    from workers.settings import WorkerSettings

    try:
        return create_app(WorkerSettings())
    except ValidationError as error:
        raise SystemExit(f"error: {describe_validation_errors(error.errors())}") from None


app = _from_environment()
