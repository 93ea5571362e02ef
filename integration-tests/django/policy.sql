CREATE USER web;
GRANT SET ON PARAMETER tenant_id TO web;
GRANT SELECT ON tracker_label TO web;

CREATE AUTHORIZATION VIEW my_tenant AS
    SELECT * FROM tracker_tenant WHERE id = $tenant_id;
CREATE AUTHORIZATION VIEW my_projects AS
    SELECT * FROM tracker_project WHERE tenant_id = $tenant_id;
CREATE AUTHORIZATION VIEW my_tasks AS
    SELECT * FROM tracker_task
    WHERE project_id IN (SELECT id FROM tracker_project WHERE tenant_id = $tenant_id);
GRANT SELECT ON my_tenant, my_projects, my_tasks TO web;

AUTHORIZE INSERT, UPDATE, DELETE ON tracker_project
    WHERE tenant_id = $tenant_id TO web;
AUTHORIZE INSERT, UPDATE, DELETE ON tracker_task
    WHERE project_id IN (SELECT id FROM tracker_project WHERE tenant_id = $tenant_id) TO web;
