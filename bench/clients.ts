import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import pg from 'pg'
import { http } from './asking.ts'
import { someFlights } from './files.ts'
import { type Measurement, medians, ms, peerstat, scratch, startProcess, timed } from './measure.ts'

const CONNECTIONS = 100
const QUERIES = [
  ['A cached catalog query', 'SELECT COUNT(*), AVG(delay), COUNT(DISTINCT date) FROM flights', 3000],
  ['A live count', 'SELECT COUNT(*) FROM flights WHERE delay > 15 AND distance > 300', 300],
  [
    'A live GROUP BY',
    'SELECT origin, COUNT(*), AVG(delay) FROM flights WHERE delay > 0 AND distance > 300 GROUP BY 1',
    300,
  ],
] as const

/** Measures what PostgreSQL's protocol adds to a query, as node-postgres sees it, on one node with 100,000 rows. */
export async function* clients(): AsyncGenerator<Measurement> {
  const node = await startProcess(scratch(), '--pg', '0')
  await peerstat('load', 'flights', await someFlights('n % 30 = 0'), '--dir', node.dir)
  const url = Object.assign(new URL(node.pg ?? ''), { password: readFileSync(join(node.dir, 'read.token'), 'utf8') })
  const connect = async (): Promise<pg.Client> => {
    const client = new pg.Client(String(url))
    await client.connect()
    return client
  }
  const client = await connect()
  for (const [work, sql, turns] of QUERIES) {
    const [port, api] = await medians(
      turns,
      () => timed(() => client.query(sql)),
      () => timed(async () => JSON.parse(await http(node, '/v1/query', { sql }))),
    )
    yield {
      work: `${work} through the PostgreSQL port, beside the API`,
      measured: ms(port),
      baseline: ms(api),
      target: '≤ 1 ms more',
      met: port <= api + 1,
    }
  }
  const countAbove = async (one: pg.Client, delay: number): Promise<string> =>
    (await one.query('SELECT COUNT(*) AS n FROM flights WHERE delay > $1 AND distance > 300', [delay])).rows[0].n
  const expected: string[] = []
  for (let i = 0; i < CONNECTIONS; i++) expected.push(await countAbove(client, i))
  const many: pg.Client[] = []
  let right = 0
  const tookMs = await timed(async () => {
    many.push(...(await Promise.all(expected.map(connect))))
    right = (await Promise.all(many.map(countAbove))).filter((count, i) => count === expected[i]).length
  })
  yield {
    work: `${CONNECTIONS} connections log in at once, and each asks another live count`,
    measured: `${right} right, in ${ms(tookMs)}`,
    target: 'all right',
    met: right === CONNECTIONS,
  }
  await Promise.all([client, ...many].map((one) => one.end()))
  await node.end('SIGTERM')
}
