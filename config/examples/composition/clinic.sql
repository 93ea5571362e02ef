CREATE TABLE employee  (ssn text PRIMARY KEY, job text, salary int);
CREATE TABLE patient   (ssn text PRIMARY KEY, dob date, race text);
CREATE TABLE doctor    (iddoc int PRIMARY KEY, name text, specialty text);
CREATE TABLE treatment (ssn text REFERENCES patient, iddoc int REFERENCES doctor,
                        type text, cost int, duration int, PRIMARY KEY (ssn, iddoc));
