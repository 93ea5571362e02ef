/**
 * Runs `work` in a transaction, on behalf of one end user.
 * @template T
 * @param {import("pg").Pool} pool
 * @param {number | string} userId
 * @param {(client: import("pg").PoolClient) => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function asUser(pool, userId, work) {
  const client = await pool.connect();
  let broken = false;
  try {
    await client.query("BEGIN");
    await client.query("SELECT set_config('pgverdict.user_id', $1, true)", [String(userId)]);
    const result = await work(client);
    await client.query("COMMIT");
    return result;
  } catch (error) {
    await client.query("ROLLBACK").catch(() => (broken = true));
    throw error;
  } finally {
    client.release(broken);
  }
}
