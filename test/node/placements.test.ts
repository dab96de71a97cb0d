import { beforeAll, describe, expect, test } from 'vitest'
import { load, nodesOf, query } from '../support/nodes.ts'

const PATIENCE = { timeout: 20_000, interval: 200 }
const rowsOf = (first, count) => Array.from({ length: count }, (_, i) => ({ id: first + i, v: (first + i) % 100 }))

let nodes = []
beforeAll(async () => {
  nodes = await nodesOf(3, { refreshMs: 500 })
}, 60_000)

describe.each([
  ['dhs', 0.04],
  ['rendezvous', 0],
])('%s on real nodes', (placement, tolerance) => {
  /** The greatest relative error of the count and the sum. */
  const errorAt = async (node, count) => {
    const [[rows, sum]] = (await query(node, `SELECT COUNT(*), SUM(v) FROM ${placement}`)).rows
    return Math.max(Math.abs(rows.value / count - 1), Math.abs(sum.value / (49.5 * count) - 1))
  }

  test('later holders adopt the placement, and a load, a replace and a drop all show', async () => {
    const expectCount = async (count) => {
      for (const node of nodes) await expect.poll(() => errorAt(node, count), PATIENCE).toBeLessThanOrEqual(tolerance)
    }
    // Without a key, rows are named by their node, which is new in each run. So many bitmaps keep chance out of it.
    await load(nodes[0], placement, rowsOf(0, 1000), { placement, bitmaps: 32_768 })
    await load(nodes[1], placement, rowsOf(1000, 1000))
    await load(nodes[1], placement, rowsOf(2000, 1000))
    expect(nodes[1].store.get(placement).definition.placement).toBe(placement)
    await expectCount(3000)
    await load(nodes[0], placement, rowsOf(0, 200), { replace: true })
    await nodes[1].fragments.drop(placement)
    await expectCount(200)
    await expect(query(nodes[2], `SELECT COUNT(*) FROM ${placement}`, { mode: 'live' })).rejects.toThrow(/funnel/)
    expect(nodes.flatMap(({ logged }) => logged).join()).not.toMatch(/Internal error|Cut off/)
  }, 60_000)
})
