import { expect, test } from 'vitest'
import { querySeries } from '../../src/node/api/query-series.ts'
import { registryOf } from '../../src/node/api/series.ts'

const exact = (value) => ({ value, low: value, high: value, exact: true })

async function linesOf(sql, rows) {
  const answer = { columns: ['a', 'b', 'n'], rows, complete: true, absent: { nodes: 0 }, behind: { nodes: 0 } }
  const state = { name: 'm', sql, everyMs: 1000, asOfMs: 0, answer: { ...answer, coversAllData: true } }
  return (await registryOf(querySeries([state], 0)).metrics()).split('\n')
}

test('groups whose labels differ only in where a comma falls keep their own series', async () => {
  const lines = await linesOf("SELECT\n'\\'", [
    ['x,b:y', 'z', exact(1)],
    ['x', 'y,b:z', exact(-2)],
  ])
  expect(lines.slice(0, 4)).toEqual([
    "# HELP m_n SELECT '\\\\'",
    '# TYPE m_n gauge',
    'm_n{a="x,b:y",b="z"} 1',
    'm_n{a="x",b="y,b:z"} -2',
  ])
  expect(lines).toContain('peerstat_metric_complete{metric="m"} 1')
})

test('groups whose labels are cut to the same text give one series, and an incomplete metric', async () => {
  const lines = await linesOf(
    'SELECT',
    [1, 2].map((n) => ['x'.repeat(256) + n, null, exact(n)]),
  )
  expect(lines.filter((line) => line.startsWith('m_n'))).toEqual([`m_n{a="${'x'.repeat(256)}",b=""} 1`])
  expect(lines).toContain('peerstat_metric_complete{metric="m"} 0')
})
