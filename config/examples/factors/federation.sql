-- In a real federation these two would be foreign tables.
CREATE TABLE capitals (country text PRIMARY KEY, capital text);
CREATE TABLE orders   (id int PRIMARY KEY, country text, total int);

CREATE VIEW sales_by_capital AS
    SELECT capital, sum(total) AS total FROM orders JOIN capitals USING (country) GROUP BY capital;
