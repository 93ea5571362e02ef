-- as owner
-- allow a uuid in another spelling
SELECT body FROM doc WHERE owner = '{A0EEBC999C0B4EF8BB6D6BB9BD380A11}';
-- allow a hidden column that the condition fixes
SELECT owner FROM doc WHERE owner = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid;
-- deny another uuid
SELECT body FROM doc WHERE owner = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a12';
-- deny rows without an owner
SELECT body FROM doc WHERE owner = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11' OR owner IS NULL;

-- as cleared
-- allow an enum compares by its declared order
SELECT id FROM doc WHERE level = 'public';
-- allow a list of labels
SELECT id FROM doc WHERE level IN ('public', 'internal');
-- deny a later label
SELECT id FROM doc WHERE level = 'secret';
-- deny the order of the labels' text is another one
SELECT id FROM doc WHERE level::text <= 'internal';

-- as dated
-- allow a narrower range of dates
SELECT day FROM doc WHERE day BETWEEN '2024-02-01' AND '2024-12-31';
-- deny a day too far
SELECT day FROM doc WHERE day BETWEEN '2024-02-01' AND '2025-01-01';
-- deny a date whose meaning depends on DateStyle
SELECT day FROM doc WHERE day = '01/02/2024';
-- allow the same instant in another zone
SELECT at FROM doc WHERE at >= '2024-01-01 02:00+02';
-- deny an earlier instant that looks later
SELECT at FROM doc WHERE at >= '2024-01-01 01:00+02';
-- deny a time without a zone, in a session that is east of UTC
SET TIME ZONE 'Asia/Tokyo'; SELECT at FROM doc WHERE at >= '2024-01-01 01:00';

-- as timely
-- allow now()
SELECT id FROM doc WHERE at <= now();
-- allow a time that has passed
SELECT id FROM doc WHERE at < '2020-01-01 00:00+00';
-- deny a time to come
SELECT id FROM doc WHERE at < '2999-01-01 00:00+00';
-- deny now, and a little more
SELECT id FROM doc WHERE at <= now() + interval '1 day';

-- as priced
-- allow numbers are equal whatever their scale
SELECT id FROM doc WHERE price = 5.00;
-- deny but the stored scale is not shown
SELECT price FROM doc WHERE price = 5;
-- allow unless the column fixes it
SELECT fee FROM doc WHERE fee = 5;
-- deny between 49 and 50 there are numerics
SELECT price FROM doc WHERE price > 49;
-- allow a bound of another number type
SELECT price FROM doc WHERE price > 50.5;

-- as sampler
-- allow the view as it is
SELECT DISTINCT price FROM doc;
-- allow a condition on the class of equal values
SELECT DISTINCT price FROM doc WHERE price > 1;
-- deny the scales that DISTINCT merged
SELECT DISTINCT price::text FROM doc;
-- allow under a nondeterministic collation too
SELECT DISTINCT login FROM doc;
-- deny the spellings that it merged
SELECT DISTINCT md5(login) FROM doc;

-- as listed
-- allow a domain compares as its base type
SELECT id FROM doc WHERE area = 8;
-- allow part of the list
SELECT id FROM doc WHERE area = 7 OR area = 9;
-- allow a value outside an excluded list
SELECT id FROM doc WHERE tag = 'news';
-- allow a longer excluded list
SELECT id FROM doc WHERE tag NOT IN ('spam', 'old', 'draft');
-- deny a shorter one
SELECT id FROM doc WHERE tag <> 'draft';
-- allow char(n) ignores trailing spaces
SELECT id FROM doc WHERE initials = 'ab ';
-- allow a float condition as the view has it
SELECT id FROM doc WHERE ratio > 0.5;
-- deny another bound on a hidden float
SELECT id FROM doc WHERE ratio > 0.25;

-- as living
-- allow the view's NULL tests
SELECT body FROM doc WHERE gone IS NULL AND done IS NOT TRUE;
-- allow the same in other words
SELECT body FROM doc WHERE NOT (gone IS NOT NULL) AND (NOT done OR done IS NULL);
-- deny the view does not tell false from NULL
SELECT body FROM doc WHERE gone IS NULL AND NOT done;

-- as halved
-- allow two ranges cover a table between them
SELECT body FROM doc;
-- deny true and false leave out NULL
SELECT tag FROM doc;
-- allow unless that is excluded
SELECT tag FROM doc WHERE done IS NOT NULL;

-- as draft
-- allow an expression that the view shows, under one that it tests
SELECT length(body) + 1 FROM doc WHERE lower(tag) = 'draft';
-- deny the column inside it
SELECT body FROM doc WHERE lower(tag) = 'draft';
-- deny another function
SELECT id FROM doc WHERE upper(tag) = 'draft';
