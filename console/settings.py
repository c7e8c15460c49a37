"""Django's settings, read from the environment. `docs/configuration.md` lists the variables."""

import os
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

from console import backends, environment, logs

DATA_FOLDER = environment.data_folder()
_root = Path(__file__).resolve().parent.parent
# A wheel carries the templates and static files in a folder with a name of our own.
_assets = _root if (_root / "manage.py").exists() else _root / "screenroom_assets"

PUBLIC_URL = os.environ.get("SCREENROOM_PUBLIC_URL", "").rstrip("/")
SERVED_URL = environment.served_url()
ALLOW_NETWORKS = environment.networks("SCREENROOM_ALLOW_NETWORKS")
MAX_FILE_BYTES = environment.whole_number("SCREENROOM_MAX_FILE_MB", 5 * 1024) * 1024**2
REQUESTS_A_MINUTE = environment.whole_number("SCREENROOM_REQUESTS_A_MINUTE", 30_000)
SOCKETS_A_USER = environment.whole_number("SCREENROOM_SOCKETS_A_USER", 500)
TRUSTED_PROXIES = environment.networks("SCREENROOM_TRUSTED_PROXIES")
JOB_LEASE = timedelta(seconds=environment.whole_number("SCREENROOM_LEASE_SECONDS", 20))
DRAIN_SECONDS = environment.drain_seconds()
STALL_SECONDS = environment.whole_number("SCREENROOM_STALL_SECONDS", 120)
STREAMS_A_WORKER = environment.streams_a_worker()
STREAM_LAG_SECONDS = environment.whole_number("SCREENROOM_STREAM_LAG_SECONDS", 4)
RESULT_CACHE = os.environ.get("SCREENROOM_RESULT_CACHE") != "off"
PART_SECONDS = environment.whole_number("SCREENROOM_PART_SECONDS", 120)
REVIEW_LEASE = timedelta(minutes=2)
CALL_TOKEN_LIFETIME = timedelta(
    minutes=environment.whole_number("SCREENROOM_CALL_TOKEN_MINUTES", 30)
)
LINK_LIFETIME = timedelta(hours=2)
SCRATCH_FOLDER = environment.subfolder("scratch")

SECRET_KEY = environment.secret_key()
DEBUG = os.environ.get("SCREENROOM_DEBUG") == "1"
# Nothing is mailed or stored from the Host header, and vendors' SDKs put bucket names in it.
ALLOWED_HOSTS = environment.comma_list("SCREENROOM_ALLOWED_HOSTS", "*")
_public = urlsplit(PUBLIC_URL)
if PUBLIC_URL and (_public.scheme not in ("http", "https") or not _public.netloc):
    raise environment.SetupError("SCREENROOM_PUBLIC_URL must begin with http:// or https://.")
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"] if PUBLIC_URL else []
if _public.scheme == "https":
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_HOST = _public.netloc
    SECURE_HSTS_SECONDS = 180 * 86_400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
# Joining browsers' HSTS preload list is hard to undo, and is for the domain's owner to decide.
SILENCED_SYSTEM_CHECKS = ["security.W021"]

INSTALLED_APPS = [
    "console",
    "tasks_api",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "servestatic",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "django_celery_results",
    "channels",
]
MIDDLEWARE = [
    "console.request_log.request_log",
    "console.middleware.ProxyMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "tasks_api.vendors.routing.VendorMiddleware",
    "servestatic.middleware.ServeStaticMiddleware",
    "console.middleware.ContentSecurityPolicyMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "console.language.ConsoleLanguageMiddleware",
    "console.admission.AdmissionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "console.urls"
ASGI_APPLICATION = "console.asgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [_assets / "static"]
SERVESTATIC_USE_FINDERS = True
MEDIA_ROOT = environment.subfolder("media")
FILE_UPLOAD_TEMP_DIR = SCRATCH_FOLDER
FILE_UPLOAD_PERMISSIONS = 0o600

AUTH_USER_MODEL = "tasks_api.User"
AUTHENTICATION_BACKENDS = ["tasks_api.logins.LimitedBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "UserAttributeSimilarity")
]
OPENID_PROVIDER = environment.openid_provider()
LOGIN_URL = LOGOUT_REDIRECT_URL = "/login/"
LOGIN_REDIRECT_URL = "/"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("zh-hans", "简体中文"), ("ja", "日本語")]
LOCALE_PATHS = [_root / "console" / "locale"]
TIME_ZONE = "UTC"

DATABASES = {"default": backends.database(os.environ.get("DATABASE_URL"))}
STORAGES = {
    "default": backends.media_storage(),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

EMBEDDED_BROKER = not os.environ.get("REDIS_URL")
REDIS_URL = os.environ.get("REDIS_URL") or f"unix://{environment.broker_socket()}"
# The list-based layer drops an idle socket under redis-py 8; the pub/sub layer does not.
CHANNEL_LAYERS = {
    "default": {
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        "CONFIG": {"hosts": [{"address": REDIS_URL, "socket_timeout": None}]},
    }
}

CELERY_BROKER_URL = os.environ.get("BROKER_URL") or REDIS_URL.replace("unix://", "redis+socket://")
if CELERY_BROKER_URL.startswith("redis"):
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        # A busy worker whose ack fails as Redis restarts would never take another message.
        # The sweep replaces lost messages, so Redis need not keep them until an ack.
        "ack_emulation": False,
        "socket_timeout": 10,
        "socket_connect_timeout": 2,
        "socket_keepalive": True,
    }
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# RabbitMQ closes a channel whose next message has waited half an hour behind a long file.
CELERY_BROKER_CHANNEL_ERROR_RETRY = True
# A job stands on its lease, so it goes on when the broker does not.
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_WORKER_ENABLE_PREFETCH_COUNT_REDUCTION = False
CELERY_RESULT_BACKEND = "django-db"
CELERY_RESULT_EXPIRES = timedelta(days=1)
CELERY_RESULT_EXTENDED = True
CELERY_TASK_DEFAULT_QUEUE = "network"
CELERY_IMPORTS = ["tasks_api.jobs.entry_points"]
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
# A new process loads its models before it reports for work.
CELERY_WORKER_PROC_ALIVE_TIMEOUT = 600
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"
CELERY_BEAT_SCHEDULE = {
    "sweep": {"task": "screenroom.sweep", "schedule": 2.0, "options": {"expires": 30}},
    "tidy": {"task": "screenroom.tidy", "schedule": 600.0},
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["tasks_api.rest.authentication.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["tasks_api.rest.parsers.AnyEncodingJSONParser"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "tasks_api.rest.parsers.AlwaysAnswerNegotiation",
    "DEFAULT_PAGINATION_CLASS": "tasks_api.rest.pagination.NewestFirst",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_SCHEMA_CLASS": "tasks_api.rest.schema.SchemaWithErrors",
    "EXCEPTION_HANDLER": "tasks_api.rest.errors.handle_exception",
    # OPTIONS would run each other method's checks, to describe what /api/schema describes.
    "DEFAULT_METADATA_CLASS": None,
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Screenroom",
    "DESCRIPTION": "Submit media, read what was found, and record decisions.",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    # Swagger UI would send the schema's address to its makers' validator.
    "SWAGGER_UI_SETTINGS": {"validatorUrl": None, "deepLinking": True},
    "ENUM_NAME_OVERRIDES": {
        "Suggestion": "tasks_api.models.choices.SUGGESTIONS",
        "Verdict": "tasks_api.models.choices.VERDICTS",
        "Flag": "tasks_api.rest.references.FLAGS",
        "Label": "tasks_api.models.choices.LABELS",
        "Form": "tasks_api.models.choices.FORMS",
        "CallbackState": "tasks_api.models.providers.CallbackState",
    },
}

LOGGING = logs.configuration()
METRICS_TOKEN = os.environ.get("SCREENROOM_METRICS_TOKEN", "").strip()
