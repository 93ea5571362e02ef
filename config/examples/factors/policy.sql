-- Who may know something is said once, on the original. Who may use each server is said there.
CREATE ROLE employee;
CREATE ROLE clerk INHERITS employee;
CREATE ROLE analyst INHERITS employee;
CREATE ROLE subscriber;
CREATE ROLE trial;
CREATE ROLE lab;
CREATE ROLE auditor;
CREATE USER visitor;

-- 1. Harmless data on a sensitive server. Its copy is open to all.
CREATE COPY outside.public.capitals OF inside.public.capitals;
GRANT SELECT ON inside.public.capitals TO PUBLIC;
REVOKE ALL ON inside.public.capitals FROM PUBLIC FOR run_here;
GRANT SELECT ON inside.public.capitals TO employee FOR run_here;

-- 2. Public data, free for a few, with a copy that is paid for.
CREATE COPY outside.public.holidays OF inside.public.holidays;
GRANT SELECT ON inside.public.holidays TO PUBLIC;
REVOKE ALL ON inside.public.holidays, outside.public.holidays FROM PUBLIC FOR run_here;
GRANT SELECT ON inside.public.holidays TO trial FOR run_here;
GRANT SELECT ON outside.public.holidays TO subscriber FOR run_here;

-- 3. Public data on a small machine, which only the lab may load. Others use the published copy.
CREATE COPY outside.public.genes OF inside.public.genes;
GRANT SELECT ON inside.public.genes TO PUBLIC;
REVOKE ALL ON inside.public.genes FROM PUBLIC FOR run_here;
GRANT SELECT ON inside.public.genes TO lab FOR run_here;

-- 4. Every employee may know the orders. Short transactions go to the original, and long ones to the warehouse.
CREATE COPY outside.public.orders OF inside.public.orders;
GRANT SELECT ON inside.public.orders TO employee, auditor;
REVOKE ALL ON inside.public.orders, outside.public.orders FROM PUBLIC FOR run_here;
GRANT SELECT ON inside.public.orders TO clerk FOR run_here;
GRANT SELECT ON outside.public.orders TO analyst, auditor FOR run_here;

-- 5. A federation for employees only. Nothing is granted on its view: the right to that follows from the sources.
CREATE COPY federation.public.capitals OF inside.public.capitals;
CREATE COPY federation.public.orders OF inside.public.orders;
REVOKE ALL ON DATABASE federation FROM PUBLIC FOR run_here;
GRANT SELECT ON DATABASE federation TO employee FOR run_here;
