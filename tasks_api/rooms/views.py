"""The routes under /api/v1/rooms."""

from typing import Any, cast

import django_filters
from django.db.models import Exists, OuterRef, QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import mixins
from rest_framework.request import Request
from rest_framework.response import Response

from tasks_api.actions import feeds, rooms
from tasks_api.errors import NotFound
from tasks_api.models import ApiKey, Scope
from tasks_api.models.rooms import Order, Room, RoomApp
from tasks_api.rest.base import ProjectView
from tasks_api.rooms import representations as shapes
from tasks_api.rooms import tokens
from tasks_api.rooms.addresses import check_name


class RoomFilter(django_filters.FilterSet):
    app = django_filters.CharFilter()
    checked = django_filters.BooleanFilter(method="with_order", help_text="Has a standing order.")

    def with_order(self, listed: QuerySet[Room], _: str, wanted: bool) -> QuerySet[Room]:
        standing = Exists(Order.objects.filter(room=OuterRef("pk"), ended_at=None))
        return listed.filter(standing if wanted else ~standing)


class _RoomsView(ProjectView):
    queryset = Room.objects.all()
    serializer_class: Any = shapes.RoomSerializer
    scopes = dict.fromkeys(("post", "delete"), Scope.SUBMIT)

    def initial(self, request: Request, *args: Any, **names: str) -> None:
        super().initial(request, *args, **names)
        for field, name in names.items():
            check_name(name, field)

    def find_room(self, app: str, room: str) -> Room:
        if (found := self.get_queryset().filter(app=app, name=room).first()) is None:
            raise NotFound("not_found", f"The application {app} has no room {room}.")
        return found

    def read(self, shape: Any) -> Any:
        given = shape(data=self.request.data)
        given.is_valid(raise_exception=True)
        return given


class RoomList(mixins.ListModelMixin, _RoomsView):
    action = "list"
    filterset_class = RoomFilter

    @extend_schema(summary="List rooms")
    def get(self, request: Request) -> Response:
        return self.list(request)


class AppView(_RoomsView):
    serializer_class = shapes.AppSerializer

    @extend_schema(summary="Show what an application's rooms share", operation_id="room_app_show")
    def get(self, request: Request, app: str) -> Response:
        found = self.project.room_apps.filter(name=app).first() or RoomApp()
        return Response(shapes.AppSerializer(found).data)

    @extend_schema(summary="Set an application's URL template and callback")
    def put(self, request: Request, app: str) -> Response:
        given = self.read(shapes.AppSerializer).validated_data
        saved = feeds.save_app(self.project, app, **given, actor=self.actor)
        return Response(shapes.AppSerializer(saved).data)


class RoomView(_RoomsView):
    @extend_schema(summary="Show a room's orders and streams")
    def get(self, request: Request, app: str, room: str) -> Response:
        return Response(shapes.RoomSerializer(self.find_room(app, room)).data)


class StartView(_RoomsView):
    @extend_schema(
        summary="Start checking a room, or one of its users",
        request=shapes.StartSerializer,
        responses=dict.fromkeys((200, 201), shapes.RoomSerializer),
    )
    def post(self, request: Request, app: str, room: str) -> Response:
        asked = self.read(shapes.StartSerializer).asked()
        is_new = rooms.start_checking(self.project, app, room, asked, actor=self.actor)
        shown = shapes.RoomSerializer(self.find_room(app, room)).data
        return Response(shown, status=201 if is_new else 200)


class StopView(_RoomsView):
    @extend_schema(summary="Stop checking a room, or one user", request=shapes.StopSerializer)
    def post(self, request: Request, app: str, room: str) -> Response:
        user = self.read(shapes.StopSerializer).validated_data.get("user", "")
        rooms.stop_checking(self.project, app, room, user, actor=self.actor)
        return Response(shapes.RoomSerializer(self.find_room(app, room)).data)


class FeedList(_RoomsView):
    @extend_schema(
        summary="Say where a user's live stream comes from",
        request=shapes.NewFeedSerializer,
        responses=dict.fromkeys((200, 201), shapes.NewPublisherSerializer),
    )
    def post(self, request: Request, app: str, room: str) -> Response:
        given = self.read(shapes.NewFeedSerializer).validated_data
        feed, is_new = feeds.save_feed(self.project, app, room, **given, actor=self.actor)
        key, names = cast(ApiKey, request.auth), [app, room, feed.user]
        link = None if feed.url else tokens.push_url(key, names, request)
        (shown,) = shapes.publishers(feed.room, user=feed.user)
        return Response(shown | {"push_url": link}, status=201 if is_new else 200)


class FeedView(_RoomsView):
    @extend_schema(summary="Say that a user has left the room")
    def delete(self, request: Request, app: str, room: str, user: str) -> Response:
        feeds.remove_feed(self.find_room(app, room), user, actor=self.actor)
        return Response(status=204)


urlpatterns = [
    path("rooms", RoomList.as_view()),
    path("rooms/<str:app>", AppView.as_view()),
    path("rooms/<str:app>/<str:room>", RoomView.as_view()),
    path("rooms/<str:app>/<str:room>/start", StartView.as_view()),
    path("rooms/<str:app>/<str:room>/stop", StopView.as_view()),
    path("rooms/<str:app>/<str:room>/streams", FeedList.as_view()),
    path("rooms/<str:app>/<str:room>/streams/<str:user>", FeedView.as_view()),
]
