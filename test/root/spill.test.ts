import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { call } from '../support/api.ts'
import { loadRows, startHolder } from '../support/holders.ts'
import { parquetOf } from '../support/processes.ts'

test('a holder that spilled to disk does so again after a load', async () => {
  const node = await startHolder('web1', 0)
  const path = await parquetOf('SELECT repeat(md5((range % 1799999)::VARCHAR), 12) AS t FROM range(1800000)')
  await call(node, 'POST', '/v1/fragments/texts', { files: [{ path }] })
  const sql = 'SELECT t, COUNT(*) AS n FROM texts GROUP BY t ORDER BY n DESC LIMIT 1'
  const top = async () => (await call(node, 'POST', '/v1/query', { sql, timeoutMs: 200_000 })).rows
  const first = await top()
  expect(first[0][1].value).toBe(2)
  expect(readdirSync(join(node.dir, 'work.scratch')).some((name) => name.startsWith('spill'))).toBe(true)
  await loadRows(node, 1)
  expect(await top()).toEqual(first)
})
