CREATE TABLE project (id serial PRIMARY KEY, tenant int NOT NULL, title varchar(20), budget numeric(8, 2), UNIQUE (tenant, id));
CREATE TABLE task    (id serial PRIMARY KEY, tenant int NOT NULL, project int NOT NULL, state varchar(8) NOT NULL DEFAULT 'open',
                      secret text DEFAULT 'generated', FOREIGN KEY (tenant, project) REFERENCES project (tenant, id) ON DELETE CASCADE);
CREATE TABLE folder  (id int PRIMARY KEY, tenant int NOT NULL, parent int REFERENCES folder ON DELETE CASCADE);
CREATE TABLE label   (id int PRIMARY KEY, tenant int NOT NULL);
CREATE TABLE tagging (label int REFERENCES label ON DELETE SET NULL ON UPDATE CASCADE);
CREATE TABLE remark  (id int PRIMARY KEY, project int NOT NULL REFERENCES project, body text);
CREATE TABLE vote    (choice int, district int, flagged bool);
CREATE SEQUENCE ticket;
CREATE SEQUENCE invoice;

INSERT INTO project VALUES (101, 7, 'ours', 10), (102, 8, 'theirs', 20), (103, 7, 'empty', 0);
INSERT INTO task    VALUES (101, 7, 101, 'open', 's'), (102, 8, 102, 'open', 't');
INSERT INTO remark  VALUES (1, 101, 'a'), (2, 102, 'b');
