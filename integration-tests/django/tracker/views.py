"""Ordinary views. Those that look a row up by its key do not check whose it is: the proxy does."""

from django.db import transaction
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_POST

from tracker.models import Label, Project, Task, Tenant


def home(request: HttpRequest) -> JsonResponse:
    tenant = Tenant.objects.get(pk=request.session["tenant_id"])
    projects = Project.objects.filter(tenant=tenant).prefetch_related("tasks").order_by("name")
    titles = {project.name: sorted(task.title for task in project.tasks.all()) for project in projects}
    return JsonResponse({"tenant": tenant.name, "projects": titles})


def labels(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"labels": [label.name for label in Label.objects.all()]})


def open_tasks(request: HttpRequest) -> JsonResponse:
    tasks = Task.objects.filter(project__tenant_id=request.session["tenant_id"], done=False)
    tasks = tasks.filter(title__icontains=request.GET.get("containing", ""))
    page = tasks.select_related("project__tenant").order_by("title")[:20]
    lines = [f"{task.project.tenant.name}/{task.project.name}: {task.title}" for task in page]
    return JsonResponse({"count": tasks.count(), "tasks": lines})


def project_names(request: HttpRequest) -> JsonResponse:
    """Forgets its tenant filter."""
    return JsonResponse({"names": list(Project.objects.values_list("name", flat=True))})


@require_POST
def add_project(request: HttpRequest) -> JsonResponse:
    project = Project(tenant_id=request.session["tenant_id"], name=request.POST["name"])
    project.save()
    return JsonResponse({"id": project.pk})


@require_POST
def delete_project(request: HttpRequest, key: int) -> JsonResponse:
    deleted, _ = Project.objects.get(pk=key).delete()
    return JsonResponse({"deleted": deleted})


@require_POST
def add_task(request: HttpRequest, key: int) -> JsonResponse:
    return JsonResponse({"id": Task.objects.create(project_id=key, title=request.POST["title"]).pk})


def show_task(request: HttpRequest, key: int) -> JsonResponse:
    task = Task.objects.select_related("project").get(pk=key)
    return JsonResponse({"project": task.project.name, "title": task.title, "done": task.done})


@require_POST
def move_task(request: HttpRequest, key: int) -> JsonResponse:
    task = Task.objects.get(pk=key)
    task.project_id = int(request.POST["project"])
    task.save()
    return JsonResponse({"project": task.project.name})


@require_POST
@transaction.atomic
def finish_task(request: HttpRequest, key: int) -> JsonResponse:
    task = Task.objects.select_for_update().get(pk=key)
    task.done = True
    task.save(update_fields=["done"])
    return JsonResponse({"done": task.done})


@require_POST
def delete_task(request: HttpRequest, key: int) -> JsonResponse:
    deleted, _ = Task.objects.filter(pk=key).delete()
    return JsonResponse({"deleted": deleted})
