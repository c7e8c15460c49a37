from django.apps import AppConfig


class ConsoleConfig(AppConfig):
    name = "console"

    def ready(self) -> None:
        # Actions wake workers through Celery's default app, from any thread of any process.
        from console.celery import app

        app.set_default()
