// node-postgres, as the user `app`.
import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import pg from "pg";
import copyStreams from "pg-copy-streams";

const ADD = "INSERT INTO note (id, owner, body) VALUES ($1, $2, $3)";
const READ = "SELECT body FROM note WHERE owner = $1 AND id = $2";
const REFUSED = { code: "42501" };
const client = new pg.Client();

async function parameters() {
  for (const name of [undefined, "read"]) {
    assert.deepEqual((await client.query({ name, text: READ, values: [1, 1] })).rows, [{ body: "mine" }]);
    await assert.rejects(client.query({ name, text: READ, values: [2, 2] }), REFUSED);
    assert.equal((await client.query({ name, text: READ, values: [1, 2] })).rowCount, 0);
  }
  await assert.rejects(client.query("SELECT body FROM note WHERE id = ANY($1)", [[1, 2]]), REFUSED);
}

async function transactions() {
  await client.query("BEGIN");
  await client.query(ADD, [10, 1, "kept"]);
  await client.query("SAVEPOINT s");
  await client.query(ADD, [11, 1, "undone"]);
  await client.query("ROLLBACK TO s; COMMIT");
}

async function batches() {
  const add = (...rows) => client.query(rows.map((row) => `INSERT INTO note VALUES (${row});`).join(""));
  await add("20, 1, 'batch'", "21, 1, 'batch'");
  await assert.rejects(add("22, 1, 'undone'", "23, 2, 'planted'", "24, 1, 'skipped'"), REFUSED);
}

async function copy() {
  await pipeline(Readable.from(["1\tcopied\n"]), client.query(copyStreams.from("COPY feed FROM STDIN")));
  assert.equal(await text(client.query(copyStreams.to("COPY feed TO STDOUT"))), "1\tcopied\n");
  await assert.rejects(text(client.query(copyStreams.to("COPY note TO STDOUT"))), REFUSED);
}

async function recovery() {
  await client.query("BEGIN");
  await client.query(ADD, [30, 1, "undone"]);
  await assert.rejects(client.query("SELECT * FROM note"), REFUSED);
  await assert.rejects(client.query(READ, [1, 1]), { code: "25P02" });
  await client.query("ROLLBACK");
  assert.equal((await client.query(READ, [1, 1])).rowCount, 1);
}

await client.connect();
for (const step of [parameters, transactions, batches, copy, recovery]) {
  await step();
  console.log(step.name);
}
await client.end();
