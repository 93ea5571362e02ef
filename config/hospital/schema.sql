CREATE TABLE employee (ssn text PRIMARY KEY, job text, salary int);
CREATE TABLE patient  (ssn text PRIMARY KEY, dob date, race text);
CREATE TABLE doctor   (iddoc int PRIMARY KEY, name text, specialty text);
CREATE TABLE treatment (
    ssn      text REFERENCES patient,
    iddoc    int REFERENCES doctor,
    type     text,
    cost     int,
    duration int,
    PRIMARY KEY (ssn, iddoc)
);

INSERT INTO employee VALUES ('101', 'nurse', 40), ('102', 'clerk', 30), ('109', 'nurse', 45);
INSERT INTO patient VALUES
    ('101', '1980-01-01', 'asian'), ('102', '1975-05-05', 'white'),
    ('103', '1990-09-09', 'asian'), ('104', '2001-02-03', 'black');
INSERT INTO doctor VALUES
    (1, 'Adams', 'cardiology'), (2, 'Baker', 'oncology'), (3, 'Clark', 'neurology'), (4, 'Davis', 'oncology');
INSERT INTO treatment VALUES
    ('101', 1, 'stent', 900, 3), ('101', 2, 'scan', 100, 1), ('103', 2, 'chemo', 700, 30), ('102', 3, 'scan', 200, 1);
