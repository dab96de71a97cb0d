import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Oracle } from '../../oracle/duckdb.ts'
import { createSmallTables, SMALL_TABLES } from '../../oracle/whole-queries.ts'
import { startPostgres } from '../support/postgres.ts'
import { json, peerstat, scratch, startNode } from '../support/processes.ts'

const [oracle, psql, { dir }] = [await Oracle.open(), startPostgres(), await startNode(scratch())]
afterAll(() => oracle.close())
await createSmallTables(oracle)
for (const name of Object.keys(SMALL_TABLES)) {
  const path = join(scratch(), `${name}.csv`)
  await oracle.rows(`COPY ${name} TO '${path}'`)
  await json(['load', name, path, '--dir', dir])
  psql(`CREATE TABLE ${name} (id int, k int, j int, price numeric, word text, seen timestamp);
COPY ${name} FROM STDIN CSV HEADER;\n${readFileSync(path, 'utf8')}\\.\nANALYZE ${name}`)
}

/** The aliases below each join of a plan, from the first join to the last. */
function joinedIn(plan, found = []) {
  const aliases = plan.Alias ? [plan.Alias] : (plan.Plans ?? []).flatMap((input) => joinedIn(input, found).aliases)
  if (plan['Join Type']) found.push(aliases.toSorted())
  return { aliases, found }
}

test.each([
  'SELECT * FROM a, b, c AS "Small" WHERE a.k = b.k AND b.j = "Small".id AND "Small".word = \'it\'\'s\' AND a.price BETWEEN 1 AND 20',
  `SELECT x.word, COUNT(*) FROM a x JOIN a y ON x.k = y.k AND y.j > 1 -- and FROM a comment
   INNER JOIN b ON b.id = y.id JOIN c ON c.k = b.k WHERE (c.id < 3 OR c.word = 'from and where') GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 4;`,
  'SELECT k, MAX(a.id) AS most FROM a JOIN b USING (k) JOIN c USING (k) WHERE k < 20 AND CASE WHEN c.j > 1 AND c.id > 9 THEN true END GROUP BY k',
])('PostgreSQL joins in the proposed order, and gives the same rows: %s', async (sql) => {
  const answer = await json(['explain', sql, '--ordered', '--dir', dir])
  const rowsOf = (text) => psql(`SET join_collapse_limit = 1; ${text}`).trim().split('\n').sort()
  expect(rowsOf(sql).length).toBeGreaterThan(1)
  expect(rowsOf(answer.sql)).toEqual(rowsOf(sql))
  const [{ Plan }] = JSON.parse(psql(`SET join_collapse_limit = 1; EXPLAIN (FORMAT JSON) ${answer.sql}`))
  expect(joinedIn(Plan).found).toEqual(answer.order.slice(1).map((_, i) => answer.order.slice(0, i + 2).sort()))
  expect(answer.order.slice(0, 2)).toContainEqual(expect.stringMatching(/^(c|Small)$/))
})

test('the command shows the stages and the SQL, with parameters', async () => {
  const sql = 'SELECT COUNT(*) FROM a JOIN c USING (k) WHERE c.j > $1'
  const { stdout } = await peerstat(['explain', sql, '--run', '--ordered', '--param', '2', '--dir', dir])
  expect(stdout).toMatch(
    /stage +estimated +rows +moved\n[─ ]+\nGather c .* B\n.*JOIN \w ON a\.k = c\.k\nWHERE c\.j > \$1/s,
  )
  const { rows } = await json(['query', sql, '--param', '2', '--dir', dir])
  expect(rows[0][0].value).toBe(Number(psql(sql.replace('$1', '2'))))
})
