"""Schemathesis against a web process that has no worker, and can reach no address."""

import os
import subprocess
import sys

import pytest

SCHEMATHESIS = "from schemathesis.cli import schemathesis; schemathesis()"
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "ignored_auth",
]


@pytest.mark.schema_fuzz
def test_the_api_keeps_to_its_schema_and_never_crashes(web_site, tmp_path):
    seed, examples = os.environ.get("FUZZ_SEED", "1"), os.environ.get("FUZZ_EXAMPLES", "25")
    with web_site.web() as web:
        for token, paths in [
            (web_site.new_key()["token"], "^/api/v1/"),
            (web_site.cast["members"]["caller"]["token"], "^/api/(users|call-records)/"),
        ]:
            command = [
                *(sys.executable, "-c", SCHEMATHESIS, "run", f"{web.url}/api/schema"),
                *("--header", f"Authorization: Bearer {token}", "--include-path-regex", paths),
                *("--checks", ",".join(CHECKS), "--phases", "fuzzing", "--max-redirects", "0"),
                # Schemathesis cannot write tus's media type.
                *("--exclude-name", "PATCH /api/v1/uploads/{id}"),
                *("--seed", seed, "--max-examples", examples, "--suppress-health-check", "all"),
            ]
            environment = os.environ | {"NO_PROXY": "*"}
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
            assert done.returncode == 0, done.stdout.decode() + done.stderr.decode()
        assert "Traceback" not in web.log.read_text()
