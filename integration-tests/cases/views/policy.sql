CREATE USER writer;
GRANT ALL ON ours, annotated TO writer;
GRANT SELECT ON tagged, called, kinds TO writer;

CREATE USER projector;
GRANT ALL ON bodies TO projector;

CREATE AUTHORIZATION VIEW own_notes AS SELECT * FROM note WHERE tenant = 7;
CREATE AUTHORIZATION VIEW own_h AS SELECT * FROM h WHERE owner = 1;
CREATE USER tenant;
GRANT SELECT ON own_notes, own_h TO tenant;
AUTHORIZE INSERT, UPDATE ON note WHERE tenant = 7 TO tenant;

CREATE AUTHORIZATION VIEW distinct_owners AS SELECT DISTINCT owner FROM h;
CREATE USER planner;
GRANT SELECT ON distinct_owners TO planner;
GRANT SELECT (id), UPDATE (region) ON sale TO planner;
GRANT DELETE ON counter TO planner;

CREATE AUTHORIZATION VIEW linked_notes AS SELECT * FROM note WHERE tenant IN (SELECT id FROM counter);
CREATE USER reader;
GRANT SELECT ON fenced, nested, crowded, sifted, described, feigned, code, numbered, renumbered, counter, linked_notes TO reader;

CREATE USER editor;
GRANT ALL ON seventh, tally, ruled, over_ruled, unguessed, first_riddle, open_riddles, set_riddles TO editor;
GRANT ALL ON uncoded, part, team TO editor;
GRANT SELECT ON counter, code, entry, signed, own_notes TO editor;
AUTHORIZE UPDATE, DELETE ON note WHERE tenant = 7 TO editor;
AUTHORIZE INSERT ON tickets WHERE tenant = 7 TO editor;
AUTHORIZE DELETE ON game WHERE home = 7 TO editor;
AUTHORIZE DELETE ON any_game WHERE home = 7 TO editor;
AUTHORIZE INSERT, UPDATE ON entry WHERE tenant = 7 TO editor;
AUTHORIZE INSERT, UPDATE ON signed WHERE tenant = 7 TO editor;

CREATE AUTHORIZATION VIEW open_lots AS SELECT * FROM lot WHERE bid IS NULL;
CREATE AUTHORIZATION VIEW open_entries AS SELECT * FROM entry WHERE code IS NULL;
CREATE USER bidder;
GRANT SELECT ON open_lots, open_entries TO bidder;
GRANT UPDATE (bid) ON lot TO bidder;
GRANT UPDATE (code) ON entry TO bidder;
