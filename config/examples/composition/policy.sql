-- p1, p2 and p4 all show ssn, which is the key of two of them, so they compose in four ways.
-- p3 and p5 show no key, and compose with nothing.
CREATE JOIN employee (ssn) WITH patient (ssn);

CREATE USER alice;
CREATE PERMISSION p1 (ssn, dob, race)            ON patient;
CREATE PERMISSION p2 (ssn, type, cost, duration) ON treatment;
CREATE PERMISSION p3 (race, specialty)           ON treatment JOIN patient JOIN doctor;
CREATE PERMISSION p4 (ssn, job, salary)          ON employee;
CREATE PERMISSION p5 (name)                      ON treatment JOIN doctor;
GRANT SELECT ON p1, p2, p3, p4, p5 TO alice;
