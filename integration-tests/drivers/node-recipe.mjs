// node-postgres with `asUser`, as the user `web`, on a pool of one connection.
import pg from "pg";
import { asUser } from "./as-user.mjs";

const pool = new pg.Pool({ max: 1 });

function body(client, key) {
  return client.query("SELECT body FROM note WHERE id = $1", [key]).then(({ rows }) => rows[0].body);
}

const code = (error) => error.code;
const bodyAs = (userId, key) => asUser(pool, userId, (client) => body(client, key)).catch(code);

await asUser(pool, 2, (client) => client.query("INSERT INTO note (id, owner, body) VALUES ($1, $2, $3)", [3, 2, "final"]));
console.log(await bodyAs(1, 1), await bodyAs(2, 1), await bodyAs(2, 2), await body(pool, 2).catch(code));
await pool.end();
