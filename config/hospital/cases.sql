-- Tests of policy.sql, for `pgverdict test`. `pgverdict demo` shows them.

-- as alice
-- allow Nobody granted this join, but two permissions show the key that it stands on.
SELECT job, dob FROM employee JOIN patient USING (ssn);
-- allow Anything may be computed from what one permission shows.
SELECT specialty, count(*) FROM treatment JOIN doctor USING (iddoc) GROUP BY 1 ORDER BY 1;
-- deny She may see both columns, but not which goes with which.
SELECT ssn, specialty FROM treatment JOIN doctor USING (iddoc);

-- as baker
-- deny A doctor sees only their own treatments. The answer is never filtered in silence.
SELECT sum(cost) FROM treatment;
-- allow The same question, about their own.
SELECT sum(cost) FROM treatment WHERE iddoc = 2;
-- allow A lookup by key. The proxy first makes sure that this is their patient.
SELECT dob FROM patient WHERE ssn = '103';
-- deny The same lookup, of another doctor's patient.
SELECT dob FROM patient WHERE ssn = '102';
