"""What clients send about rooms, and what they get back."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from tasks_api import outbound
from tasks_api.actions import rooms
from tasks_api.actions.endpoints import check_receiver
from tasks_api.models.rooms import MEDIA, Order, Results, Room, RoomApp, Stream
from tasks_api.rest import fields
from tasks_api.rest.representations import TaskErrorSerializer
from tasks_api.rooms import addresses

STATUSES = ["unchecked", "room_full", "waiting", "live"]
# A stream that has been silent for longer is no longer shown as live.
LIVE_SECONDS = 15


def _optional_text(longest: int, help_text: str) -> serializers.CharField:
    return serializers.CharField(
        required=False, allow_null=True, allow_blank=True, max_length=longest, help_text=help_text
    )


class _Request(fields.StrictSerializer):
    def to_internal_value(self, data: Any) -> Any:
        """A field that is null or empty counts as left out."""
        if isinstance(data, dict):
            data = {k: v for k, v in data.items() if v not in (None, "") or k not in self.fields}
        return super().to_internal_value(data)

    def validate_user(self, user: str) -> str:
        return addresses.check_name(user, "user")


class AppSerializer(_Request):
    url_template = _optional_text(2048, "Such as rtmp://host/live/{room}-{user}.")
    callback_url = _optional_text(2048, "For orders that name none.")

    def to_representation(self, instance: RoomApp) -> dict[str, Any]:
        callback = instance.callback_url and outbound.without_secrets(instance.callback_url)
        template = addresses.shown(instance.url_template)
        return {"url_template": template or None, "callback_url": callback or None}


class NewFeedSerializer(_Request):
    user = serializers.CharField()
    url = _optional_text(8192, "RTMP, RTSP, HLS or HTTP-FLV. Leave it out to use the template.")


class StopSerializer(_Request):
    user = _optional_text(200, "Leave it out for the whole room.")


class StartSerializer(StopSerializer):
    media = fields.CommaList(
        child=fields.Choice([medium.value for medium in MEDIA]), required=False, allow_empty=False
    )
    interval = serializers.FloatField(required=False, min_value=0.1, max_value=600)
    slice_seconds = serializers.FloatField(required=False, min_value=1, max_value=600)
    idle_seconds = serializers.IntegerField(required=False, min_value=1, max_value=10_800)
    callback_url = _optional_text(2048, "Receives the webhooks of the streams' tasks.")
    results = fields.Choice(Results.values, required=False, help_text="For `live.result`.")
    policy = _optional_text(100, "Default: the policy named `rooms`, or else `default`.")
    labels = fields.labels_field()
    forms = fields.forms_field()
    language = fields.language_field()

    def validate_callback_url(self, url: str) -> str:
        if url:
            check_receiver(url, "callback_url")
        return url

    def asked(self) -> rooms.Asked:
        given = dict(self.validated_data)
        rules = {name: given.pop(name) for name in ("labels", "forms", "language") if name in given}
        return rooms.Asked(**given, rules=rules)


class OrderSerializer(serializers.ModelSerializer):
    user = serializers.SerializerMethodField()
    medium = serializers.CharField()
    results = serializers.CharField()
    policy = serializers.CharField(source="policy_name")

    class Meta:
        model = Order
        fields = (
            *("user", "medium", "seconds", "idle_seconds", "results", "policy", "origin"),
            "created_at",
        )

    def get_user(self, order: Order) -> str | None:
        return order.user or None


class PublisherSerializer(serializers.Serializer):
    user = serializers.CharField()
    url = serializers.CharField(allow_null=True, help_text="Without its password or query.")
    status = serializers.CharField(help_text=f"One of {', '.join(STATUSES)}.")
    trouble = TaskErrorSerializer(allow_null=True, help_text="Why no media comes.")
    task = serializers.CharField(allow_null=True, help_text="The id of the user's latest task.")


class NewPublisherSerializer(PublisherSerializer):
    push_url = serializers.CharField(allow_null=True, help_text="Unless a `url` was given.")


class RoomSerializer(serializers.ModelSerializer):
    room = serializers.CharField(source="name")
    orders = serializers.SerializerMethodField()
    streams = serializers.SerializerMethodField()

    class Meta:
        model = Room
        fields = ("app", "room", "orders", "streams", "created_at")

    @extend_schema_field(OrderSerializer(many=True))
    def get_orders(self, room: Room) -> Any:
        return OrderSerializer(rooms.standing_orders(room).order_by("id"), many=True).data

    @extend_schema_field(PublisherSerializer(many=True))
    def get_streams(self, room: Room) -> list[dict[str, Any]]:
        return publishers(room)


def publishers(room: Room, **only: str) -> list[dict[str, Any]]:
    """Everyone who has a registered stream in the room, or has had a task."""
    feeds = {feed.user: feed for feed in room.feeds.filter(**only).order_by("id")}
    latest = {stream.user: stream for stream in room.streams.filter(**only).order_by("id")}
    covers_all = rooms.standing_orders(room).filter(user="").exists()
    shown = []
    for user in dict.fromkeys([*feeds, *latest]):
        feed, stream = feeds.get(user), latest.get(user)
        status = "room_full" if covers_all and feed and not feed.is_paused else "unchecked"
        trouble = None
        if stream and not stream.closed_because:
            status, trouble = "live" if _is_live(stream) else "waiting", stream.trouble or None
        url = addresses.shown(addresses.address_of(room, user, feed)) or None
        task = stream.task_id if stream else None
        shown.append({"user": user, "url": url, "status": status, "trouble": trouble, "task": task})
    return shown


def _is_live(stream: Stream) -> bool:
    return stream.silence is not None and stream.silence < LIVE_SECONDS and not stream.trouble
