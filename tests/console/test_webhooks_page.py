import html
import re
from ipaddress import ip_network

import pytest
from django.utils import timezone

from tasks_api.actions.events import announce
from tasks_api.jobs.deliver import deliver_due
from tasks_api.models import Delivery, Endpoint


@pytest.fixture
def admin(sign_in, settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]
    return sign_in("owner", role="admin")


def button(page, label):
    """Where the button with this label posts."""
    return html.unescape(re.search(rf'formaction="([^"]+)">{label}<', page.text)[1])


def test_an_endpoint_is_added_shown_without_its_secrets_and_removed(admin, site):
    assert 'href="/webhooks/"' in admin.get("/").text
    form = {"url": f"{site.url}/hook?key=hunter2", "event": "task.decided"}
    page = admin.post("/webhooks/", form, follow=True)

    assert f"{site.url}/hook<" in page.text
    assert "hunter2" not in page.text
    assert Endpoint.objects.get().events == ["task.decided"]
    admin.post(button(page, "Remove"))
    assert not Endpoint.objects.exists()


@pytest.mark.parametrize("url", ["ftp://127.0.0.1/hook", "no address", ""])
def test_a_bad_address_is_refused_and_stays_in_the_form(admin, url):
    page = admin.post("/webhooks/", {"url": url})
    assert (page.status_code, Endpoint.objects.count()) == (400, 0)
    assert page.context["form"].errors["url"][0] in html.unescape(page.text)
    assert url in page.text


def test_each_attempt_is_shown_and_a_message_is_resent(admin, site, add_task):
    announce(add_task("<b>.mp4", callback_url=f"{site.url}/hook"), "task.finished")
    for status in (503, 410):
        site.routes["/hook"] = (status, {}, b"")
        Delivery.objects.update(due_at=timezone.now())
        deliver_due()
    assert "No deliveries" in admin.get("/webhooks/?state=delivered").text
    page = admin.get("/webhooks/?state=failed")
    assert "&lt;b&gt;.mp4" in page.text

    site.routes["/hook"] = (204, {}, b"")
    assert "state=failed" in admin.post(button(page, "Resend")).url
    deliver_due()

    attempts = re.findall(r"HTTP (\d+)", admin.get("/webhooks/?state=delivered").text)
    assert attempts == ["503", "410", "204"]
    assert len({request.headers["webhook-id"] for request in site.received}) == 1


def test_only_the_projects_own_admins_reach_its_webhooks(
    admin, first, sign_in, other_project, site, add_task
):
    admin.post("/webhooks/", {"url": f"{site.url}/hook"})
    announce(add_task(), "task.finished")
    page, outsider = admin.get("/webhooks/"), sign_in("outsider", "admin", [other_project])

    assert 'href="/webhooks/"' not in first.get("/").text
    assert first.get("/webhooks/").status_code == 403
    assert site.url not in outsider.get("/webhooks/").text
    for label in ("Remove", "Resend"):
        path = button(page, label).partition("?")[0]
        assert (first.post(path).status_code, outsider.post(path).status_code) == (403, 404)
