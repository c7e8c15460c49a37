"""Settings for tests that run inside pytest's own process. Servers get the real ones."""

import atexit
import os
import shutil
import tempfile

os.environ["SCREENROOM_DATA"] = tempfile.mkdtemp(prefix="screenroom-tests-")
atexit.register(shutil.rmtree, os.environ["SCREENROOM_DATA"], ignore_errors=True)
os.environ.setdefault("SCREENROOM_MODEL_NUDITY", "open-nsfw")
os.environ.setdefault("SCREENROOM_MODEL_SOUNDS", "off")
# A developer's own deployment must stay out of reach.
for name in ("DATABASE_URL", "REDIS_URL", "BROKER_URL", "SCREENROOM_PUBLIC_URL"):
    os.environ.pop(name, None)
os.environ.pop("SCREENROOM_ALLOW_NETWORKS", None)
for name in [name for name in os.environ if name.startswith(("SCREENROOM_S3_", "AWS_"))]:
    del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
if url := os.environ.get("SCREENROOM_TEST_DATABASE_URL"):
    os.environ["DATABASE_URL"] = url

from console.settings import *  # noqa: E402, F403

os.environ.pop("DATABASE_URL", None)
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Or else every new test client would first list all the static files.
SERVESTATIC_AUTOREFRESH = True
