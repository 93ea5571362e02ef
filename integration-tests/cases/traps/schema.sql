CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE t (id int PRIMARY KEY, k int NOT NULL, x int, name text, n numeric, fee numeric(6, 2));
CREATE TABLE h (id int PRIMARY KEY, owner int, secret int);
CREATE TABLE a (k int PRIMARY KEY, code text COLLATE "C");
CREATE TABLE b (k int);
CREATE TABLE c (k int);
CREATE TABLE e (k int);
CREATE TABLE p (k int);
CREATE TABLE q (k int);
