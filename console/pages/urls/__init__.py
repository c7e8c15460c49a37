from console.pages.urls import managing, reviewing, watching

urlpatterns = [*reviewing.urlpatterns, *watching.urlpatterns, *managing.urlpatterns]
