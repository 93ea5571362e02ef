CREATE TABLE capitals (country text PRIMARY KEY, capital text);
CREATE TABLE holidays (country text, day date, PRIMARY KEY (country, day));
CREATE TABLE genes    (name text PRIMARY KEY, sequence text);
CREATE TABLE orders   (id int PRIMARY KEY, country text, total int);
