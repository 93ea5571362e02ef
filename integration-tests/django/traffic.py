"""Requests to the application, all over one database connection: `python -m unittest traffic.Usual`."""

import io
import logging
import os
import unittest

import django
from django.conf import settings
from django.core.management import call_command
from django.db import ProgrammingError, connection
from django.test import Client
from psycopg.errors import InsufficientPrivilege

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "settings")
django.setup()
logging.disable()


def visitor(tenant_id):
    client = Client()
    session = client.session
    session["tenant_id"] = tenant_id
    session.save()
    client.cookies[settings.SESSION_COOKIE_NAME] = str(session.session_key)
    return client


class Usual(unittest.TestCase):
    """Each tenant's own work. It leaves the rows as they were."""

    def test_introspection(self):
        introspection = connection.introspection
        with connection.cursor() as cursor:
            self.assertIn("tracker_task", introspection.table_names(cursor))
            self.assertEqual(
                introspection.get_relations(cursor, "tracker_task"), {"project_id": ("id", "tracker_project")}
            )
            self.assertEqual(introspection.get_primary_key_column(cursor, "tracker_task"), "id")
            self.assertEqual(introspection.get_sequences(cursor, "tracker_task")[0]["column"], "id")
        call_command("migrate", check_unapplied=True)
        models = io.StringIO()
        call_command("inspectdb", "tracker_label", stdout=models)
        self.assertIn("name = models.CharField(max_length=100)", models.getvalue())

    def test_a_shared_table(self):
        self.assertEqual(visitor(1).get("/labels").json(), {"labels": ["urgent"]})

    def test_get_filter_and_prefetch_related(self):
        acme = {"tenant": "Acme", "projects": {"Anvil": ["Cast", "Polish"], "Rocket": ["Launch"]}}
        self.assertEqual(visitor(1).get("/").json(), acme)
        self.assertEqual(visitor(2).get("/").json(), {"tenant": "Birch", "projects": {"Canoe": ["Paint"]}})

    def test_select_related(self):
        polish = {"count": 1, "tasks": ["Acme/Anvil: Polish"]}
        self.assertEqual(visitor(1).get("/tasks/open", {"containing": "pol"}).json(), polish)
        self.assertEqual(visitor(2).get("/tasks/open").json(), {"count": 1, "tasks": ["Birch/Canoe: Paint"]})
        self.assertEqual(visitor(1).get("/tasks/101").json(), {"project": "Anvil", "title": "Cast", "done": True})

    def test_save_select_for_update_and_delete(self):
        for tenant_id, old_project in [(1, 11), (2, 21)]:
            post = visitor(tenant_id).post
            project = post("/projects/add", {"name": "New"}).json()["id"]
            first = post(f"/projects/{project}/add-task", {"title": "First"}).json()["id"]
            second = post(f"/projects/{old_project}/add-task", {"title": "Second"}).json()["id"]
            self.assertEqual(post(f"/tasks/{second}/move", {"project": project}).json(), {"project": "New"})
            post(f"/tasks/{second}/finish")
            shown = visitor(tenant_id).get(f"/tasks/{second}").json()
            self.assertEqual(shown, {"project": "New", "title": "Second", "done": True})
            self.assertEqual(post(f"/tasks/{first}/delete").json(), {"deleted": 1})
            self.assertEqual(post(f"/projects/{project}/delete").json(), {"deleted": 2})


class Trespass(unittest.TestCase):
    """Requests that reach for another tenant's rows, which the views do nothing to stop."""

    def refusal(self, send, *arguments):
        with self.assertRaises(ProgrammingError) as raised:
            send(*arguments)
        cause = raised.exception.__cause__
        assert isinstance(cause, InsufficientPrivilege), cause
        return cause.diag

    def test_a_forgotten_filter_gets_a_hint(self):
        self.assertRegex(self.refusal(visitor(2).get, "/projects/names").message_hint, r"tenant_id\"? = '?2")

    def test_a_hidden_row_looks_like_a_missing_one(self):
        hidden, missing = (self.refusal(visitor(1).get, f"/tasks/{key}") for key in (201, 999))
        self.assertEqual(hidden.message_primary, missing.message_primary)

    def test_inspectdb_reads_an_arbitrary_row(self):
        with connection.cursor() as cursor:
            self.refusal(connection.introspection.get_table_description, cursor, "tracker_task")

    def test_writes(self):
        post = visitor(1).post
        self.refusal(post, "/projects/21/delete")
        self.refusal(post, "/projects/21/add-task", {"title": "Planted"})
        self.refusal(post, "/tasks/102/move", {"project": 21})
        self.refusal(post, "/tasks/201/finish")
        self.refusal(post, "/tasks/201/delete")

    def test_a_request_does_not_inherit_the_last_identity(self):
        self.assertEqual(visitor(1).get("/tasks/101").status_code, 200)
        self.refusal(Client().get, "/tasks/101")
