from django.db import models


class Label(models.Model):
    """Shared by all tenants."""

    name = models.CharField(max_length=100)


class Tenant(models.Model):
    name = models.CharField(max_length=100)


class Project(models.Model):
    tenant = models.ForeignKey(Tenant, models.CASCADE)
    name = models.CharField(max_length=100)


class Task(models.Model):
    """It belongs to a tenant only through its project."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="tasks")
    title = models.CharField(max_length=200)
    done = models.BooleanField(default=False)
    changed = models.DateTimeField(auto_now=True)
