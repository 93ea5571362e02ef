CREATE USER seven WITH (tenant = 7);
CREATE AUTHORIZATION VIEW projects AS SELECT * FROM project WHERE tenant = $tenant;
CREATE AUTHORIZATION VIEW tasks AS SELECT id, tenant, project, state FROM task WHERE tenant = $tenant;
CREATE AUTHORIZATION VIEW folders AS SELECT * FROM folder WHERE tenant = $tenant;
CREATE AUTHORIZATION VIEW labels AS SELECT * FROM label WHERE tenant = $tenant;
CREATE AUTHORIZATION VIEW remarks AS SELECT r.* FROM remark r JOIN project p ON p.id = r.project WHERE p.tenant = $tenant;
GRANT SELECT ON projects, tasks, folders, labels, remarks TO seven;
AUTHORIZE INSERT, UPDATE, DELETE ON project WHERE tenant = $tenant AND budget <= 1000 TO seven;
AUTHORIZE INSERT ON task WHERE tenant = $tenant AND state = 'open' TO seven;
AUTHORIZE UPDATE ON task (state) WHERE tenant = $tenant AND old.state = 'open' AND new.state IN ('done', 'dropped') TO seven;
AUTHORIZE DELETE ON task WHERE tenant = $tenant TO seven;
AUTHORIZE DELETE ON folder WHERE tenant = $tenant TO seven;
AUTHORIZE UPDATE, DELETE ON label WHERE tenant = $tenant TO seven;
AUTHORIZE INSERT, UPDATE, DELETE ON remark WHERE project IN (SELECT id FROM project WHERE tenant = $tenant) TO seven;
GRANT USAGE ON SEQUENCE ticket TO seven;

CREATE USER teller;
CREATE AUTHORIZATION VIEW north AS SELECT flagged FROM vote WHERE district = 1;
CREATE AUTHORIZATION VIEW choices AS SELECT choice, flagged FROM vote;
GRANT SELECT ON north, choices TO teller;
GRANT UPDATE (flagged) ON vote TO teller;

CREATE USER closer WITH (tenant = 7);
CREATE AUTHORIZATION VIEW open_tasks AS SELECT id, state FROM tasks WHERE project IN (SELECT id FROM projects);
GRANT SELECT ON tasks, open_tasks TO closer;
AUTHORIZE UPDATE ON task (state) WHERE old.state = 'open' TO closer;

CREATE USER locker WITH (tenant = 7);
GRANT SELECT ON projects, remarks TO locker;
GRANT UPDATE ON remark TO locker;
AUTHORIZE UPDATE ON project WHERE tenant = $tenant TO locker;
