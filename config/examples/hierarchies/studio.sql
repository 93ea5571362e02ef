-- Seven objects: the database, two schemas and four tables.
CREATE SCHEMA design;
CREATE TABLE design.sketches (id int PRIMARY KEY, title text);
CREATE TABLE design.models   (id int PRIMARY KEY, scale int);

CREATE SCHEMA office;
CREATE TABLE office.clients  (id int PRIMARY KEY, name text);
CREATE TABLE office.invoices (id int PRIMARY KEY, total int);
