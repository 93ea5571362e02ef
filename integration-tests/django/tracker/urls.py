from django.urls import path

from tracker import views

urlpatterns = [
    path("", views.home),
    path("labels", views.labels),
    path("projects/names", views.project_names),
    path("projects/add", views.add_project),
    path("projects/<int:key>/delete", views.delete_project),
    path("projects/<int:key>/add-task", views.add_task),
    path("tasks/open", views.open_tasks),
    path("tasks/<int:key>", views.show_task),
    path("tasks/<int:key>/move", views.move_task),
    path("tasks/<int:key>/finish", views.finish_task),
    path("tasks/<int:key>/delete", views.delete_task),
]
