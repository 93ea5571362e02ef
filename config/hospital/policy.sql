-- An employee can be a patient too. No foreign key says so.
CREATE JOIN employee (ssn) WITH patient (ssn);

-- Alice is an analyst. She sees all rows, but only some columns of some joins,
-- and so cannot tell which doctor treats whom.
CREATE USER alice;
CREATE PERMISSION patients    (ssn, dob, race)            ON patient;
CREATE PERMISSION treatments  (ssn, type, cost, duration) ON treatment;
CREATE PERMISSION specialties (race, specialty)           ON treatment JOIN patient JOIN doctor;
CREATE PERMISSION salaries    (ssn, job, salary)          ON employee;
GRANT SELECT ON patients, treatments, specialties, salaries TO alice;

-- Baker is a doctor. Doctors see all columns, but only of their own treatments and patients.
CREATE ROLE physician;
CREATE USER baker IN ROLE physician WITH (doctor_id = 2);
CREATE AUTHORIZATION VIEW my_treatments AS
    SELECT * FROM treatment WHERE iddoc = $doctor_id;
CREATE AUTHORIZATION VIEW my_patients AS
    SELECT * FROM patient WHERE ssn IN (SELECT ssn FROM treatment WHERE iddoc = $doctor_id);
GRANT SELECT ON doctor, my_treatments, my_patients TO physician;
AUTHORIZE UPDATE ON treatment (type, duration) WHERE iddoc = $doctor_id TO physician;
