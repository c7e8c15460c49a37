from django.apps import AppConfig


class TasksConfig(AppConfig):
    name = "tasks_api"
    verbose_name = "Screenroom"
