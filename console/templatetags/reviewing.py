from django import template

from tasks_api.models.preferences import Preferences

register = template.Library()


@register.simple_tag(takes_context=True)
def own_preferences(context: template.Context) -> Preferences:
    """The 500 page has no user, and gets the defaults without a query."""
    return Preferences.of(context.get("user"))
