CREATE ROLE member; CREATE ROLE landlord;
CREATE ROLE ann LOGIN IN ROLE member;
CREATE ROLE temp LOGIN IN ROLE member;
CREATE ROLE odd LOGIN IN ROLE member;
CREATE ROLE free LOGIN BYPASSRLS IN ROLE member;
CREATE ROLE lord LOGIN IN ROLE landlord;
ALTER ROLE temp SET app.tenant = '1';

CREATE FUNCTION tenant() RETURNS int STABLE LANGUAGE sql AS $$ SELECT nullif(current_setting('app.tenant', true), '')::int $$;
CREATE TABLE folder (id int PRIMARY KEY, tenant int NOT NULL, owner text NOT NULL, open bool NOT NULL);
CREATE TABLE page (id int PRIMARY KEY, folder int NOT NULL REFERENCES folder, owner text NOT NULL, open bool NOT NULL);
CREATE TABLE forced (id int PRIMARY KEY, tenant int NOT NULL, owner text NOT NULL, open bool NOT NULL);
CREATE TABLE shut (id int PRIMARY KEY, tenant int NOT NULL, owner text NOT NULL, open bool NOT NULL);
INSERT INTO folder VALUES (1, 1, 'ann', true), (2, 1, 'temp', false), (3, 2, 'ann', false), (4, 2, 'lord', true);
INSERT INTO page SELECT id, id, owner, open FROM folder;
INSERT INTO forced TABLE folder;
INSERT INTO shut TABLE folder;
INSERT INTO folder VALUES (5, 1, 'ann', false), (6, 2, 'temp', true);
GRANT ALL ON folder, page, forced, shut TO member;
ALTER TABLE folder OWNER TO landlord, ENABLE ROW LEVEL SECURITY;
ALTER TABLE forced OWNER TO landlord, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
ALTER TABLE page ENABLE ROW LEVEL SECURITY;
ALTER TABLE shut ENABLE ROW LEVEL SECURITY;

CREATE POLICY by_tenant ON folder TO member USING (tenant = current_setting('app.tenant')::int);
-- The second setting is never given.
CREATE POLICY either ON shut TO temp
    USING (tenant = current_setting('app.tenant')::int OR current_setting('app.all', true) = 'on');
CREATE POLICY mine ON folder FOR SELECT TO member USING (owner = current_user);
CREATE POLICY only_open ON folder AS RESTRICTIVE TO temp USING (open);
-- It counts on the policies of folder.
CREATE POLICY in_folder ON page FOR SELECT USING (EXISTS (SELECT FROM folder f WHERE f.id = page.folder));
CREATE POLICY add ON page FOR INSERT TO member WITH CHECK (owner = current_user);
CREATE POLICY see ON forced FOR SELECT USING (tenant = (SELECT tenant()));
CREATE POLICY publish ON forced FOR UPDATE USING (owner = current_user) WITH CHECK (open);
CREATE POLICY by_role ON shut FOR SELECT TO ann USING (pg_has_role('landlord', 'MEMBER'));
CREATE POLICY any_row ON shut FOR SELECT TO odd USING (true);
CREATE POLICY unless_role ON shut AS RESTRICTIVE TO odd USING (pg_has_role('landlord', 'MEMBER'));
