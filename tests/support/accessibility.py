"""axe-core, as the axe-playwright-python package carries it."""

from axe_playwright_python.sync_playwright import Axe

# Preloading would wait for every player on the page to load its media.
OPTIONS = {"resultTypes": ["violations"], "preload": False}


def serious_findings(page):
    """A line for each element of the page, as it stands, that breaks a serious or critical rule."""
    return [
        f"{rule['id']}: {node['html'][:200]}: {node['failureSummary']}"
        for rule in Axe().run(page, options=OPTIONS).response["violations"]
        for node in rule["nodes"]
        if node["impact"] in ("serious", "critical")
    ]


def assert_accessible(page):
    """In both themes. It leaves the page in the light one."""
    for theme in ("dark", "light"):
        page.emulate_media(color_scheme=theme)
        findings = serious_findings(page)
        assert not findings, "\n".join([f"{page.url}, {theme}:", *findings])
