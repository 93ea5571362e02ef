CREATE TYPE mood AS ENUM ('calm', 'cross');
CREATE TABLE note (id int PRIMARY KEY, owner int NOT NULL, body text, mood mood NOT NULL DEFAULT 'calm');
CREATE TABLE feed (id int, body text);
INSERT INTO note VALUES (1, 1, 'mine', 'cross'), (2, 2, 'theirs', 'calm');
